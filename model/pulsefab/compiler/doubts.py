"""What a network does that its author is unlikely to mean, in any engine."""

from collections.abc import Iterator

import numpy as np

from pulsefab.errors import InputError, nearest
from pulsefab.network.network import Network, Projection
from pulsefab.network.populations import Population, Source, rule_values
from pulsefab.network.pulses import nearest_tick
from pulsefab.network.rule_files import LIBRARY, load_rule
from pulsefab.rules.equations.definition import INITIAL, Equations, RuleUse
from pulsefab.rules.equations.parser import Tree, names_in
from pulsefab.rules.equations.ranges import Setting

from .effects import LARGE, LARGE_STALL, Effect

_PULSES_TRIED = 2**20  # of a list, to see whether they overlap


def doubts(network: Network) -> Iterator[Effect]:
    """Likely mistakes in a network, as large effects that no word length mends."""
    senders = {each.source for each in network.projections.values()}
    for name, population in network.populations.items():
        if population.rule:
            yield from _unread_current(network, population, population.rule)
            yield from _start_off_rest(population, population.rule, network.tick_ms)
        elif isinstance(population, Source) and name in senders:
            yield from _overlap(population, network.tick_ms)
    for projection in network.projections.values():
        yield from _branch(network, projection)
        if complaint := _long_pulses(network, projection):
            yield Effect(f"projection {projection.name!r}", complaint[0], True, remedy=complaint[1])


def check_pulse_lengths(network: Network) -> None:
    """Refuse long pulses into a library rule, whose constants then mean something else."""
    for name, projection in network.projections.items():
        synapse = projection.synapse
        if not isinstance(synapse, RuleUse) or synapse.name not in LIBRARY:
            continue
        complaint = _long_pulses(network, projection)
        if complaint and synapse.rule.digest == load_rule(synapse.name).digest:
            raise InputError(f"projection {name!r}: {'; '.join(complaint)}")


def _long_pulses(network: Network, projection: Projection) -> tuple[str, str] | None:
    """The cause and the remedy, if a rule delivers ``pulse / dt`` for more than one tick."""
    synapse, source = projection.synapse, network.populations[projection.source]
    ticks = int(np.rint(source.pulse_ms / network.tick_ms).max())
    if not isinstance(synapse, RuleUse) or ticks < 2 or source.graded:
        return None
    delivers = synapse.rule.result.tree
    if "pulse" not in names_in(delivers) or not _divides_by_tick(delivers):
        return None
    return (
        f"the rule {synapse.name!r} delivers its whole weight in each tick of a pulse, so needs "
        f"pulses of one tick, and those of {source.name!r} last {ticks}",
        f"give {source.name!r} pulse_ms = {network.tick_ms:g}",
    )


def _divides_by_tick(tree: Tree) -> bool:
    if not isinstance(tree, tuple):
        return False
    return tree[::2] == ("/", "dt") or any(map(_divides_by_tick, tree[1:]))


def _unread_current(network: Network, population: Population, rule: Equations) -> Iterator[Effect]:
    name = population.name
    given = [
        key for key in ("input", "noise", "global_inhibition") if getattr(population, key).any()
    ]
    later = any(c.population == name and c.input.any() for c in network.changes)
    if "input" not in given and (later or any(f.population == name for f in network.frames)):
        given.insert(0, "input")
    if given and not rule.reads("current"):
        text = f"has no effect, as the rule {rule.name!r} never reads current"
        remedy = "add current to one of its lines"
        yield Effect(f"population {name!r}: {' and '.join(given)}", text, True, remedy=remedy)


def _branch(network: Network, projection: Projection) -> Iterator[Effect]:
    """A branch that is not among its target's inputs feeds `current`."""
    rule, branch = network.populations[projection.target].rule, projection.branch
    if rule is None:
        return
    read = [name for name in rule.inputs if rule.reads(name)]
    heard_as = branch if branch and branch in rule.inputs else "current"
    if rule.on_event and heard_as == "current":  # it makes events, whatever these read
        return
    remedy = f"give it one of the branches {', '.join(read)}" if read else ""
    if not rule.reads(heard_as):
        text = f"has no effect, as the rule {rule.name!r} never reads {heard_as}"
        remedy = remedy or f"add {heard_as} to one of its lines"
    elif branch and read and heard_as == "current":
        text = f"its branch {branch!r} is no input of the rule {rule.name!r}, so it feeds current"
        remedy += ", or none"
    else:
        return
    if branch and heard_as == "current" and (near := nearest(branch, read)):
        remedy = f"the nearest input is {near!r}"
    yield Effect(f"projection {projection.name!r}", text, True, remedy=remedy)


def _start_off_rest(population: Population, rule: Equations, tick_ms: float) -> Iterator[Effect]:
    """A variable whose default start is its rest, but only with the rule's default constants."""
    if rule.integer:
        return
    values = rule_values(population)
    usual, setting = (Setting(rule, each, tick_ms) for each in (rule().checked(()).values, values))
    for line in rule.step:
        name, start = line.target, rule.state[line.target].initial
        others = line.how == "d/dt" and name != next(iter(rule.state))
        if not (others and start and np.all(values[INITIAL + name] == start)):
            continue
        change, slope = setting.change(name, start, [line]), setting.drift(name, [line]).slope
        at_rest = abs(usual.change(name, start, [line])) < 1e-9 * abs(start)
        if at_rest and np.all(slope < 0) and np.any(np.abs(change / slope / start) > LARGE_STALL):
            rest = start - change / slope
            low, high = np.min(rest), np.max(rest)
            where = f"{low:.6g}" if low == high else f"its rest in each, from {low:g} to {high:g}"
            text = f"{name} starts at {start:g}, which is its rest only with the rule's defaults"
            owner = f"population {population.name!r}"
            yield Effect(owner, text, True, remedy=f"give {INITIAL}{name} = {where}")


def _overlap(source: Source, tick_ms: float) -> Iterator[Effect]:
    """A pulse that begins during another only prolongs it, so charge is lost."""
    ticks = np.maximum(np.rint(source.pulse_ms / tick_ms), 1)
    if ticks.max() == 1:
        return
    if source.poisson_rate is not None:
        chance = np.minimum(source.poisson_rate * tick_ms / 1000, 1)
        meant, sent = np.sum(chance * ticks), np.sum(1 - (1 - chance) ** ticks)
    elif source.pulses is not None:
        times, neurons = (each[:_PULSES_TRIED] for each in source.pulses)
        order = np.argsort(neurons, kind="stable")
        starts, neurons = nearest_tick(times[order], tick_ms), neurons[order]
        lengths = ticks[neurons] if ticks.ndim else np.full(len(neurons), ticks)
        gaps = np.where(np.diff(neurons, append=-1) == 0, np.diff(starts, append=0), np.inf)
        meant, sent = np.sum(lengths), np.sum(np.minimum(lengths, gaps))
    if sent < (1 - LARGE) * meant:
        text = f"its pulses overlap, so only {sent / meant:.0%} of their charge arrives"
        remedy = f"give pulse_ms = {tick_ms:g}, with weights that much larger"
        yield Effect(f"population {source.name!r}: pulse_ms", text, True, remedy=remedy)
