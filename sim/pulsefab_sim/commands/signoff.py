from dataclasses import asdict
from typing import Any

import click

from pulsefab import machine
from pulsefab.commands import _options as options

_LINE_GOAL, _MUTATION_GOAL = 0.98, 0.95


def _seeds(default: int) -> Any:
    return click.option(
        "--seeds",
        type=click.IntRange(1, 100_000),
        default=default,
        show_default=True,
        help="Random cases on each design, beside the shipped vectors and directed scenarios.",
    )


_ARRAYS = "default", "narrow", "full", "wide", "rules"
_OTHERS = "events", "event-rules", "stdp", "link", "axi", "wishbone"
_designs = click.option(
    "--design",
    "only",
    type=click.Choice([*_ARRAYS, *_OTHERS]),
    multiple=True,
    help="Measure only this design; the first five are arrays. May be repeated.",
)


@click.group("signoff")
def command() -> None:
    """Measure how well the RTL is checked, and prove what can be proved."""


@command.command()
@_seeds(20)
@_designs
@options.as_json
def coverage(seeds: int, only: tuple[str, ...]) -> None:
    """Measure line and toggle coverage with Verilator.

    Fails below 98% of the lines. --json also lists each missed toggle.

    \b
    Example:
      pulsefab signoff coverage
    """
    from pulsefab_sim.signoff.code_coverage import measure
    from pulsefab_sim.signoff.suite import SUBJECTS

    designs: dict[str, Any] = {}
    text, passed = [], True
    for name in only or SUBJECTS:
        subject = SUBJECTS[name]
        click.echo(f"Measuring {_title(name)}", err=True)
        tallies = measure(subject, subject.scenarios(seeds))
        designs[name] = {kind: asdict(each) | {"hit": each.hit} for kind, each in tallies.items()}
        passed &= tallies["line"].hit >= _LINE_GOAL * tallies["line"].points > 0
        for kind, each in tallies.items():
            share = _share(each.hit, each.points)
            text.append(f"{_title(name)}, {kind}: {share}, {each.excluded:,} excluded")
        text += [f"  not run: {line}" for line in tallies["line"].missed]
    options.report({"passed": passed, **_grouped(designs)}, "\n".join(text), passed=passed)


@command.command()
@click.option(
    "--mutants",
    type=click.IntRange(1, 2000),
    default=160,
    show_default=True,
    help="Faults to draw for each design.",
)
@click.option(
    "--draw", type=click.IntRange(0, 2**31 - 1), default=1, show_default=True, help="Their seed."
)
@_seeds(100)
@_designs
@options.as_json
def mutate(mutants: int, draw: int, seeds: int, only: tuple[str, ...]) -> None:
    """Inject faults with Yosys, and count those that the checks catch.

    Fails below 95% in the arrays together, or in any other design. Survivors are listed, and
    proved equivalent where Yosys can. It takes about twenty minutes.

    \b
    Example:
      pulsefab signoff mutate --mutants 500 --draw 7
    """
    from pulsefab_sim.signoff.mutants import draw_mutants
    from pulsefab_sim.signoff.mutation import hunt
    from pulsefab_sim.signoff.suite import SUBJECTS

    designs: dict[str, Any] = {}
    text, scores = [], dict[str, list[bool]]()
    for name in only or SUBJECTS:
        subject = SUBJECTS[name]
        click.echo(f"Mutating {_title(name)}", err=True)
        netlist = draw_mutants(subject, mutants, draw)
        fates = hunt(netlist, subject.scenarios(seeds), workers=machine.cores(), progress=True)
        survivors = [each for each in fates if each.caught_by is None]
        designs[name] = [asdict(each) for each in fates]
        group = scores.setdefault("arrays" if name in _ARRAYS else name, [])
        group += [each.caught_by is not None for each in fates]
        text.append(f"{_title(name)}: {_share(len(fates) - len(survivors), len(fates))} caught")
        for each in survivors:
            if each.equivalent:
                text.append(f"  {each.number} is proved equivalent: {each.fault}")
            else:
                how = "with other timing" if each.retimed else "unproved"
                text += [f"  {each.number} survived, {how}: {each.fault}", f"      {each.cell}"]
    passed = all(sum(each) >= _MUTATION_GOAL * len(each) > 0 for each in scores.values())
    caught, drawn = sum(map(sum, scores.values())), sum(map(len, scores.values()))
    if arrays := scores.get("arrays"):
        text.append(f"The arrays together: {_share(sum(arrays), len(arrays))}")
    result = {"passed": passed, "mutants": drawn, "caught": caught, **_grouped(designs)}
    options.report(result, "\n".join([*text, f"In all: {_share(caught, drawn)}"]), passed=passed)


@command.command()
@click.argument("names", metavar="[NAME]...", nargs=-1)
@options.as_json
def prove(names: tuple[str, ...]) -> None:
    """Prove properties of the RTL with Yosys, and refute each on a broken copy.

    \b
    Examples:
      pulsefab signoff prove
      pulsefab signoff prove strict-decay
    """
    from pulsefab.errors import unknown
    from pulsefab.io.progress import progress_bar
    from pulsefab_sim.signoff import proofs

    for name in set(names) - set(proofs.PROOFS):
        raise unknown("proof", name, proofs.PROOFS)
    results, text = {}, []
    with progress_bar("proving", len(names or proofs.PROOFS), "proofs") as bar:
        for name in names or proofs.PROOFS:
            proof = proofs.PROOFS[name]
            holds, holds_when_broken = proofs.prove(proof)
            scope = f"{proof.size}; {proof.method.depth}"
            about = {"claim": proof.claim, "size": proof.size, "depth": proof.method.depth}
            results[name] = about | {"holds": holds, "broken_copy_fails": not holds_when_broken}
            text += [
                f"{'pass' if holds and not holds_when_broken else 'FAIL'}  {name}: {proof.claim}",
                f"      {'holds' if holds else 'DOES NOT HOLD'} ({scope})",
                f"      {'STILL HOLDS' if holds_when_broken else 'fails'} when {proof.bug}",
            ]
            bar.update()
    passed = all(each["holds"] and each["broken_copy_fails"] for each in results.values())
    options.report({"passed": passed, "proofs": results}, "\n".join(text), passed=passed)


def _title(name: str) -> str:
    return f"{name} array" if name in _ARRAYS else name


def _grouped(designs: dict[str, Any]) -> dict[str, Any]:
    groups = {"arrays": _ARRAYS, "others": _OTHERS}
    return {key: {n: designs[n] for n in names if n in designs} for key, names in groups.items()}


def _share(part: int, whole: int) -> str:
    return f"{part:,} of {whole:,} ({part / max(whole, 1):.1%})"
