from pathlib import Path
from typing import TYPE_CHECKING

import click

from . import _options as options

if TYPE_CHECKING:
    from pulsefab.rules.c_export import CLibrary

_NO_RULE = "has no rule that is written as equations"


@click.group("rule")
def command() -> None:
    """Neuron and synapse rules that are written as equations."""


@command.command("list")
@options.as_json
def list_library() -> None:
    """List the rules that come with pulsefab, with their constants.

    \b
    Example:
      pulsefab rule list
    """
    from pulsefab.network.rule_files import LIBRARY, load_rule

    rules = {name: load_rule(name) for name in LIBRARY}
    lines = [
        f"{name} ({rule.kind}): " + ", ".join(f"{k} = {v:.10g}" for k, v in rule.constants.items())
        for name, rule in rules.items()
    ]
    lines.append(f"Their files are in {next(iter(LIBRARY.values())).parent}")
    options.report({name: rule.table() for name, rule in rules.items()}, "\n".join(lines))


@command.command("show")
@click.argument("rule")
@click.argument("name", required=False)
@options.as_json
def show(rule: str, name: str | None) -> None:
    """Print a rule's integer steps, with every width, rounding and saturation, and its latency.

    RULE is a library rule, or a network file. Of a file it shows the rule NAME, or all, with the
    file's word lengths and tick.

    \b
    Examples:
      pulsefab rule show izhikevich
      pulsefab rule show network.toml adaptive
    """
    from pulsefab.errors import InputError, located, unknown
    from pulsefab.network.toml import rules_and_settings
    from pulsefab.rules.equations.listing import function_errors, listing
    from pulsefab.rules.equations.lowering import lowered
    from pulsefab.rules.equations.stored import stored_rules
    from pulsefab.rules.schedule import latency_of

    found, formats, tick_ms = rules_and_settings(rule)
    with located(rule):
        if not found:
            raise InputError(_NO_RULE)
        if name is not None and name not in found:
            raise unknown("rule", name, found)
        fixed = {
            each: lowered(each, formats) for each in found.values() if name in (None, each.name)
        }
    result = stored_rules(fixed.values())
    for table, each in zip(result["rules"], fixed.values(), strict=True):
        table["latency"] = latency_of(each.graph)
        table |= {"function_errors": errors} if (errors := function_errors(each)) else {}
    texts = (listing(own, formats, each.constants | {"dt": tick_ms}) for each, own in fixed.items())
    options.report(result, "\n\n\n".join(texts))


@command.command("export")
@click.argument("rule")
@click.argument("name", required=False)
@options.out
@options.as_json
def export(rule: str, name: str | None, out: Path, overwrite: bool) -> None:
    """Write a rule's step as C99, with a SystemVerilog package of DPI-C imports.

    RULE is a library rule, a network file, or a built-in: neuron, potential-synapse or
    current-synapse. Of a file it writes the rule or built-in NAME, or all its rules, with the
    file's word lengths and tick.

    \b
    Examples:
      pulsefab rule export izhikevich --out dpi
      pulsefab rule export network.toml neuron --out dpi
    """
    from pulsefab.errors import located
    from pulsefab.io.files import staged_directory
    from pulsefab.rules.c_export import files_of

    libraries = _libraries(rule, name)
    with located(rule):
        files = files_of(libraries)
    functions = {key: ports for each in libraries for key, ports in each.functions().items()}
    with staged_directory(out, next(iter(files)), overwrite=overwrite) as folder:
        for file, text in files.items():
            (folder / file).write_text(text, encoding="ascii")
    lines = [f"Wrote {', '.join(files)} to {out}"]
    lines += [
        f"  {function}({', '.join([*ports['inputs'], *ports['outputs']])})"
        for function, ports in functions.items()
    ]
    result = {"out": str(out), "files": list(files), "functions": functions}
    options.report(result, "\n".join(lines))


def _libraries(rule: str, name: str | None) -> list["CLibrary"]:
    """What the arguments RULE and NAME of `export` stand for."""
    from pulsefab.errors import InputError, located, unknown
    from pulsefab.network.rule_files import LIBRARY
    from pulsefab.network.toml import rules_and_settings
    from pulsefab.rules.c_export import CLibrary
    from pulsefab.rules.formats import Formats
    from pulsefab.rules.units import BUILT_IN_UNITS

    if rule in BUILT_IN_UNITS:
        if name is not None:
            raise click.UsageError(f"NAME follows a network file, and {rule} is a built-in")
        return [CLibrary.of_built_in(rule, Formats())]
    if rule not in LIBRARY and not (Path(rule).exists() or Path(rule).suffix):
        error = unknown("rule", rule, [*LIBRARY, *BUILT_IN_UNITS])
        raise InputError(f"{rule}: no such file, and {error}")
    found, formats, tick_ms = rules_and_settings(rule)
    with located(rule):
        if not found and name is None:
            raise InputError(_NO_RULE)
        names = list(found) if name is None else [name]
        return [CLibrary.named(each, found, formats, tick_ms) for each in names]
