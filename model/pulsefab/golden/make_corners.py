"""Making corner vectors: short ones that catch every fault of a network's arithmetic."""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, replace
from pathlib import Path

from pulsefab.array.config import ArrayConfig
from pulsefab.array.event_core.config import EventConfig
from pulsefab.array.protocol import WORD_LENGTHS, Reply, records
from pulsefab.compiler.program import Program, RuleTable
from pulsefab.compiler.tables import quantise
from pulsefab.errors import InputError
from pulsefab.faults.planting import Faults
from pulsefab.faults.proofs import reachable_faults
from pulsefab.faults.rounds import DRIVER, MOST_COPIES, TARGET, Round
from pulsefab.faults.search import Search
from pulsefab.faults.solver import solver_path
from pulsefab.faults.steps import Steps, flow_span
from pulsefab.faults.testbed import SYNAPSE, Testbed
from pulsefab.io.files import PathLike, staged_directory, write_json
from pulsefab.io.progress import waiting
from pulsefab.network import Network
from pulsefab.rules.equations.stored import stored_rules
from pulsefab.rules.kinds import BUILT_IN_KINDS
from pulsefab.rules.ports import Role

from . import rounds
from .contents import EXPECTED, MANIFEST, ROUNDS, RULES, STIMULUS, VERSION, Manifest
from .cores import core_of, network_core
from .coverage import Coverage, coverage_of
from .event_rounds import EventRounds
from .hexfile import hex_text
from .vector import find_vectors

SUMMARY = "corners.json"
_WORKERS = 2


def make_corners(
    network: Network,
    array: ArrayConfig | EventConfig,
    out: PathLike,
    seconds: float,
    *,
    overwrite: bool = False,
    progress: bool = False,
) -> tuple[list[str], Coverage]:
    """Write a vector that fits the core `array` for each rule, after a search of at most `seconds`.

    Returns the vectors' names, and their coverage.
    """
    solver_path()  # without it the vectors would be weak
    lengths = {name: getattr(array.formats, name) for name in WORD_LENGTHS}
    program = quantise(network, replace(network.formats, **lengths))
    on_array = isinstance(array, ArrayConfig)
    testbeds = list(
        _testbeds(program, array)
        if isinstance(array, ArrayConfig)
        else _event_testbeds(program, array)
    )
    if not testbeds:
        raise InputError("the network has only sources, so no arithmetic to test")
    share = seconds * min(_WORKERS / len(testbeds), 1)
    with (
        staged_directory(out, SUMMARY, overwrite=overwrite) as folder,
        waiting("searching for corners", show=progress),
    ):
        with ThreadPoolExecutor(_WORKERS) as pool:  # which mostly waits for the solver
            found = list(pool.map(lambda each: _rounds_on(each, share, on_array), testbeds))
        names: list[str] = []
        for testbed, own in zip(testbeds, found, strict=True):
            step = testbed.step
            name = "rule-" * bool(step.rule) + step.unit.name.replace(" ", "-")
            if own:
                names.append(f"{name}.{len(names)}" if name in names else name)
                _write(folder / names[-1], testbed, own, program, array)
        coverage = coverage_of(find_vectors([folder]))
        write_json(folder / SUMMARY, {"format": 1, "vectors": names} | coverage.summary())
    return names, coverage


def _testbeds(program: Program, array: ArrayConfig) -> Iterator[Testbed]:
    f, features, rules = program.formats, array.features, program.rules.values()
    flows = flow_span(f, features, (each for each in rules if each.kind == "synapse"))
    steps = Steps(f, features, min(array.depth, MOST_COPIES), flows, array.lanes)
    plain = Testbed(steps, TARGET, steps.neuron(None), lanes=array.lanes, width=array.lane_width)
    for rule, words in {e.rule.rule: e.rule for e in program.neurons if e.rule}.items():
        yield replace(plain, neuron=steps.neuron(rule), usual=_constants(words))
    neurons = dict(zip(program.topology.populations, program.neurons, strict=True))
    by_step = {}
    for placed, table in zip(program.topology.projections, program.synapses, strict=True):
        if table.rule and placed.size:
            target = neurons[placed.target].rule
            constants = _constants(table.rule)
            step = steps.onto(table.rule.rule, constants, target.rule if target else None)
            # A built-in neuron shows every bit of a flow, so it is the target where any will do.
            neuron, input = steps.neuron(step.target), table.input * bool(step.target)
            by_step[step] = replace(
                plain, focus=SYNAPSE, neuron=neuron, synapse=step, input=input, usual=constants
            )
    yield from by_step.values()
    for kind in reversed(BUILT_IN_KINDS):
        if kind.name.lower() in features:
            yield replace(plain, focus=SYNAPSE, synapse=steps.synapse(kind))
    yield plain


def _event_testbeds(program: Program, config: EventConfig) -> Iterator[Testbed]:
    """An event core has no neuron but its network's, and one synapse unit for all lanes."""
    f, features = program.formats, config.features | {"signed"}
    flows = flow_span(
        f, features, (each for each in program.rules.values() if each.kind == "synapse")
    )
    steps = Steps(f, features, MOST_COPIES, flows, config.lanes, narrowed=config.input_spans)
    tables = dict(zip(program.topology.populations, program.neurons, strict=True))
    by_step = {}
    for table in (each for each in program.neurons if not each.source):
        neuron = steps.neuron(table.rule.rule if table.rule else None)
        usual = _constants(table.rule) if table.rule else {}
        by_step[neuron] = Testbed(steps, TARGET, neuron, lanes=config.lanes, usual=usual)
    for placed, ruled in zip(program.topology.projections, program.synapses, strict=True):
        if ruled.rule and placed.size:
            words, constants = tables[placed.target].rule, _constants(ruled.rule)
            step = steps.onto(ruled.rule.rule, constants, target := words.rule if words else None)
            neuron = steps.neuron(target)
            by_step[step] = Testbed(steps, SYNAPSE, neuron, step, ruled.input, usual=constants)
    yield from by_step.values()


def _constants(table: RuleTable) -> dict[str, int]:
    """The words of the first device's constants."""
    return {name: int(each.flat[0]) for name, each in table.words(Role.CONSTANT).items()}


def _rounds_on(testbed: Testbed, seconds: float, has_listeners: bool) -> list[Round]:
    search = Search(testbed, reachable_faults(testbed.step)[0], seconds)
    found = list(search.rounds())
    if testbed.synapse is None and has_listeners:
        left = _of_outputs(testbed, search.missed)
        found += Search(replace(testbed, focus=DRIVER), left, seconds / 8).rounds()
    return found


def _of_outputs(testbed: Testbed, faults: Faults) -> Faults:
    """Those of `faults` that lie only on the way to a neuron's output."""
    seen = testbed.step.seen
    others = set(seen.only(seen.outputs.keys() - {"output"}).nodes)
    return {site: own for site, own in faults.items() if site.node not in others}


def _write(
    folder: Path,
    testbed: Testbed,
    found: Sequence[Round],
    program: Program,
    config: ArrayConfig | EventConfig,
) -> None:
    programs = [each.programs(program.formats, program.rules) for each in found]
    core = network_core(core_of(config).name)
    player = EventRounds(config) if isinstance(config, EventConfig) else rounds.ArrayRounds()
    stimulus, expected = rounds.streams_of(programs, player)
    manifest = Manifest(
        format=VERSION,
        core=core.name,
        description=f"The corners of one unit, {testbed.step.unit.name}, in {len(found)} rounds.",
        ticks=sum(map(len, programs)),
        stimulus_bytes=len(stimulus),
        expected_bytes=len(expected),
        tick_ms=None,
        formats=asdict(program.formats),
        neurons=max(each[0].topology.neurons for each in programs),
        synapses=max(each[0].topology.synapses for each in programs),
        pulses=sum(each.tag == Reply.PULSE for each in records(expected)),
    )
    source = rounds.RoundsFile(format=rounds.VERSION, slots=testbed.steps.slots, rounds=list(found))
    folder.mkdir()
    (folder / STIMULUS).write_bytes(hex_text(stimulus))
    (folder / EXPECTED).write_bytes(hex_text(expected))
    write_json(folder / ROUNDS, source.model_dump(exclude_defaults=True))
    rules = (program if core.write_size(config, folder) else programs[0][0]).rules
    write_json(folder / RULES, stored_rules(rules.values()))
    write_json(folder / MANIFEST, manifest.model_dump())
