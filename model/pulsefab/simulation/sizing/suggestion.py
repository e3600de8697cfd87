"""Suggested ranges and word lengths, with the run in fixed point that tests them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

from pulsefab.compiler.effects import LARGE
from pulsefab.compiler.program import Program
from pulsefab.compiler.tables import quantise
from pulsefab.errors import InputError
from pulsefab.network.network import Network, all_integer, rules_of
from pulsefab.network.populations import Source
from pulsefab.network.ranges import WIDEST, Range, Ranges, network_with
from pulsefab.rules.equations.definition import Equations
from pulsefab.rules.formats import Formats

from ..running import Runner
from .trial import Trial, pulses_in, run_trial
from .variables import UsedRule, used_rules
from .words import suggested_formats

# Each attempt's room, as a factor, and its choices of extra fraction bits.
_ATTEMPTS = (2, (0, 2, 4, 8, 24)), (2, (24,)), (8, (4, 24))


@dataclass(frozen=True)
class Suggestion:
    """The ranges and word lengths for a network, and how it ran with them.

    Attributes:
        rules: Those with variables in physical units, with their new ranges. A library rule is
            here only if its ranges must change, and is then also among `redefined`.
        formats: None if no word lengths hold the network, or if it needs none.
        pulses: Of each population, in float and in fixed point.
        saturations: Of each counter, likewise.
        failures: Why the network is not held.
    """

    rules: dict[str, Equations]
    redefined: list[str]
    formats: Formats | None = None
    pulses: dict[str, tuple[int, int]] = field(default_factory=dict)
    saturations: dict[str, tuple[int, int]] = field(default_factory=dict)
    failures: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def differing(self) -> list[str]:
        """The populations whose pulses in fixed point are far from those in float."""
        return [n for n, (a, b) in self.pulses.items() if abs(a - b) > max(1, LARGE * a)]


def suggest(network: Network, declared: Ranges, ticks: int) -> Suggestion:
    """Size `network` by a trial of `ticks`. Its rules' ranges are taken to be `declared`."""
    rules = used_rules(network, declared)
    trial, kept, diverged = _measure(network, rules, ticks)
    silent = _silent(network, trial)
    # The parts that have yet to show what they do.
    untried = silent
    if _last_input_ms(network) >= ticks * network.tick_ms:
        untried = {*network.populations, *network.projections}
    tried = []
    for room, finer in _ATTEMPTS:
        ranges = {
            name: each.suggested(trial, kept[name], room, active=untried.isdisjoint(each.uses))
            for name, each in rules.items()
        }
        sized = network_with(network, ranges)
        library = [name for name, each in rules.items() if each.from_library]
        redefined = [name for name in library if ranges[name] != declared[name]]
        shown = (name for name in rules if name not in library or name in redefined)
        found = Suggestion({name: rules_of(sized)[name] for name in shown}, redefined)
        try:
            program = _compiled(sized, trial, room, finer)
        except InputError as error:
            cause = str(error).removeprefix(f"{network.origin}: ")
            tried.append(replace(found, failures=[f"No word lengths hold this network: {cause}."]))
            break
        tried.append(_with_fixed_point_run(found, sized, program, trial, ticks))
        if diverged or not (tried[-1].failures or tried[-1].differing):
            break
    best = min(tried, key=lambda each: (not each.pulses, bool(each.failures), len(each.differing)))
    notes = [*_trial_notes(network, trial, silent, ticks), *_range_notes(rules, trial, kept)]
    return replace(best, failures=diverged + best.failures, notes=notes + best.notes)


def _measure(
    network: Network, rules: Mapping[str, UsedRule], ticks: int
) -> tuple[Trial, Ranges, list[str]]:
    """Run with all ranges lifted, but for limits and those of variables that diverge.

    Returns the trial, the ranges that it kept, and a line for each variable that diverged.
    """
    kept = {
        name: {key: ends for key, ends in each.declared.items() if each.is_limit(key)}
        for name, each in rules.items()
    }
    owners = {part: name for name, each in rules.items() for part in each.uses}
    diverged: list[str] = []
    while True:
        ranges = {n: dict.fromkeys(each.declared, WIDEST) | kept[n] for n, each in rules.items()}
        free = [(p, key) for p, n in owners.items() for key in ranges[n] if key not in kept[n]]
        trial = run_trial(network_with(network, ranges), ticks, free)
        if not trial.diverged:
            return trial, kept, diverged
        part, key = trial.diverged[0]  # the others may only have followed it
        rule = rules[owners[part]]
        (low, high), starts = rule.declared[key], rule.starts(key)
        kept[owners[part]][key] = min(low, starts[0]), max(high, starts[1])
        diverged.append(
            f"{part}.{key} diverges: without its range it passes {WIDEST[1]:g}, so that range is "
            "kept. Check its equation, shorten tick_ms, or bound it with clip()."
        )


def _compiled(network: Network, trial: Trial, room: float, finer: tuple[int, ...]) -> Program:
    """Compile with the first word lengths whose rounding has no large effect, or the finest."""
    if all_integer(network):
        return quantise(network)
    program, errors = None, []
    for formats in dict.fromkeys(suggested_formats(network, trial, room, n) for n in finer):
        try:
            program = quantise(network, formats)
        except InputError as error:
            errors.append(error)
            continue
        if not any(each.large and each.words for each in program.effects):
            break
    if program is None:
        raise errors[-1]
    return program


def _with_fixed_point_run(
    found: Suggestion, network: Network, program: Program, trial: Trial, ticks: int
) -> Suggestion:
    """Add the word lengths of `program`, and what its run shows."""
    runner = Runner(program, pulses=False)
    for _ in runner.stretches(ticks, progress=True):
        pass
    state = runner.engine.state()
    pulses = {
        name: (trial.pulses[name], count)
        for name, count in pulses_in(network, state).items()
        if not isinstance(network.populations[name], Source)
    }
    saturations = {name: (trial.saturations[name], n) for name, n in state.saturations.items()}
    # What saturates in float too is a kept range or an integer rule doing its work.
    failures = [
        f"With these, the run in fixed point has {fixed:,} saturations of a {name}, and the one "
        f"in float {real:,}."
        for name, (real, fixed) in saturations.items()
        if fixed > 2 * real
    ]
    notes = [
        f"{each}; {'longer words do not mend it' if each.words else each.remedy}."
        for each in program.effects
        if each.large
    ]
    formats = None if all_integer(network) else program.formats
    return replace(
        found,
        formats=formats,
        pulses=pulses,
        saturations=saturations,
        failures=failures,
        notes=notes,
    )


def _silent(network: Network, trial: Trial) -> set[str]:
    """The populations that could have fired and did not, and the projections out of them."""
    able = (n for n, p in network.populations.items() if not p.rule or p.rule.texts["fires"])
    silent = {name for name in able if not trial.pulses[name]}
    return silent | {name for name, each in network.projections.items() if each.source in silent}


def _last_input_ms(network: Network) -> float:
    """The time of the last change of an input, frame or listed pulse."""
    ends = [each.at_ms for each in network.changes]
    ends += [each.at_ms + each.frame_ms * (len(each.frames) - 1) for each in network.frames]
    listed = (each.pulses for each in network.populations.values() if isinstance(each, Source))
    ends += [float(each.times_ms.max(initial=0)) for each in listed if each is not None]
    return max(ends, default=0)


def _trial_notes(network: Network, trial: Trial, silent: set[str], ticks: int) -> Iterator[str]:
    neurons = [n for n, each in network.populations.items() if not isinstance(each, Source)]
    if names := [repr(name) for name in network.populations if name in silent]:
        where = f" in {', '.join(names)}" if any(map(trial.pulses.get, neurons)) else ""
        yield (
            f"Nothing fired{where} during the trial, so what pulses do was not measured. Give "
            "the network its real input, or a longer --ms."
        )
    if (last := _last_input_ms(network)) >= ticks * network.tick_ms:
        yield (
            f"Inputs change until {last:g} ms, after the trial's end, so no range was narrowed. "
            "Give a longer --ms."
        )
    for part, subject in trial.growing:
        yield f"In {part!r}, {subject} was still growing at the end, so a longer run may need more."
    if any(rule.integer for rule in rules_of(network).values()):
        yield "Integer rules need no ranges or formats. `check` alone says which words overflow."


def _range_notes(rules: Mapping[str, UsedRule], trial: Trial, kept: Ranges) -> Iterator[str]:
    for name, rule in rules.items():
        for key, declared in rule.declared.items():
            low, high = reach = rule.reach(key, trial)
            if key not in kept[name] and (low < declared[0] or high > declared[1]):
                yield (
                    f"Rule {name!r}: {key} spans {_span(reach)}, beyond its range of "
                    f"{_span(declared)}. If that was meant as a limit, write it with clip()."
                )
            elif rule.is_limit(key):
                yield (
                    f"Rule {name!r}: nothing but its range of {_span(declared)} bounds {key}, so "
                    "that is kept as a limit. Meeting it counts as a saturation; clip() does not."
                )


def _span(ends: Range) -> str:
    return f"{ends[0]:.4g} to {ends[1]:.4g}"
