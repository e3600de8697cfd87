import click

from . import _options as options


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
    from pulsefab.rules.equations.listing import listing
    from pulsefab.rules.equations.lowering import lowered
    from pulsefab.rules.equations.stored import stored_rules
    from pulsefab.rules.schedule import latency_of

    found, formats, tick_ms = rules_and_settings(rule)
    with located(rule):
        if not found:
            raise InputError("has no rule that is written as equations")
        if name is not None and name not in found:
            raise unknown("rule", name, found)
        fixed = {
            each: lowered(each, formats) for each in found.values() if name in (None, each.name)
        }
    result = stored_rules(fixed.values())
    for table, each in zip(result["rules"], fixed.values(), strict=True):
        table["latency"] = latency_of(each.graph)
    texts = (listing(own, formats, each.constants | {"dt": tick_ms}) for each, own in fixed.items())
    options.report(result, "\n\n\n".join(texts))
