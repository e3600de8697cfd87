"""A regression as independent jobs, and what to make of their results."""

import sys
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from itertools import groupby
from pathlib import Path

from pulsefab.array.config import ArrayConfig
from pulsefab.array.event_core.config import EventConfig
from pulsefab.errors import unwarned
from pulsefab.io.progress import progress_bar
from pulsefab.workers import Mapper
from pulsefab_sim.benches.player import Player

from . import event_cases
from .arrays import SEEDS_PER_ARRAY, array_for
from .as_a_user import check_as_a_user, write_vector
from .cases import Case, Script
from .event_cores import SEEDS_PER_CORE, core_for
from .integers import check_integers
from .plan import PLAN, hits
from .shrink import shrink
from .users_design import UsersDesign, parts_used

_SEEDS_PER_USERS_JOB = 10  # all share one build, so small jobs cost nothing and spread better


@dataclass(frozen=True)
class Job:
    """Seeds that share a core. Its result depends on nothing else."""

    seeds: range
    sim: str = "verilator"
    rtl_only: bool = False
    own: UsersDesign | None = None
    core: str = "array"


@dataclass
class Result:
    """The totals of a regression.

    Attributes:
        failures: What went wrong, by seed.
        hits: For each bin of the coverage plan, how many of the seeds that passed have hit it.
        used: The features and rules of a user's design that those seeds have put to work.
    """

    seeds: int = 0
    arrays: int = 0
    ticks: int = 0
    cycles: int = 0
    failures: dict[int, str] = field(default_factory=dict)
    hits: Counter[str] = field(default_factory=Counter)
    used: set[str] = field(default_factory=set)

    def add(self, other: "Result") -> None:
        for name in ("seeds", "arrays", "ticks", "cycles"):
            setattr(self, name, getattr(self, name) + getattr(other, name))
        self.failures = dict(sorted((self.failures | other.failures).items()))
        self.hits += other.hits
        self.used |= other.used

    def coverage(self, core: str = "array") -> dict[str, dict[str, int]]:
        plan = event_cases.PLAN if core == "events" else PLAN
        return {group: {name: self.hits[name] for name in bins} for group, bins in plan.items()}


@dataclass(frozen=True)
class Shrunk:
    """A small case that fails. Its vector fails by itself unless `twists` remain."""

    seed: int
    failure: str
    neurons: int
    synapses: int
    ticks: int
    twists: tuple[str, ...]


def jobs(
    seeds: range,
    sim: str = "verilator",
    *,
    rtl_only: bool = False,
    own: UsersDesign | None = None,
    core: str = "array",
) -> list[Job]:
    size = _SEEDS_PER_USERS_JOB if own else SEEDS_PER_CORE if core == "events" else SEEDS_PER_ARRAY
    blocks = (list(block) for _, block in groupby(seeds, lambda seed: seed // size))
    return [
        Job(range(block[0], block[-1] + 1, seeds.step), sim, rtl_only, own, core)
        for block in blocks
    ]


def config_for(seed: int, core: str) -> ArrayConfig | EventConfig:
    return core_for(seed // SEEDS_PER_CORE).config if core == "events" else array_for(seed)


def _player_for(seed: int, sim: str, own: UsersDesign | None, core: str) -> Player:
    return own.player(sim) if own else Player.build(config_for(seed, core), sim)


def _case_for(seed: int, own: UsersDesign | None, core: str) -> Case:
    if core == "events":
        return event_cases.event_case(seed)
    return own.case(seed) if own else Case.draw(seed)


def _script_of(case: Case) -> Script:
    return (event_cases.EventScript if isinstance(case.config, EventConfig) else Script)(case)


def run_job(job: Job) -> Result:
    player = _player_for(job.seeds[0], job.sim, job.own, job.core)
    result = Result(seeds=len(job.seeds), arrays=1)
    for seed in job.seeds:
        script = _script_of(_case_for(seed, job.own, job.core))
        verdict = player.play(script.scenario)
        result.ticks += script.case.ticks
        result.cycles += verdict.cycles
        failure, seen = verdict.failure, set[str]()
        if not failure and not job.rtl_only:
            failure, seen = check_integers(script.case)
            failure = failure or check_as_a_user(script.case, player)
        if failure:
            result.failures[seed] = failure
        else:
            own = script.hits() if isinstance(script, event_cases.EventScript) else hits(script)
            result.hits.update(sorted(own.union(verdict.events, seen)))
            result.used |= parts_used(script) if job.own else set()
    return result


def regress(
    seeds: range,
    *,
    sim: str = "verilator",
    mapper: Mapper = map,
    progress: bool = False,
    rtl_only: bool = False,
    own: UsersDesign | None = None,
    core: str = "array",
) -> Result:
    """Run each seed's random case on the RTL: on a random `core`, or on the user's `own` design.

    `mapper` works like the built-in `map`, in any order: a process pool's or a Dask executor's
    will do, and changes no result. `rtl_only` does not also take each network through a file,
    the fast engine, a golden vector and the oracle of integer rules, which saves time.
    """
    total = Result()
    with progress_bar("regression", len(seeds), "seeds", show=progress) as bar:
        for result in mapper(run_job, jobs(seeds, sim, rtl_only=rtl_only, own=own, core=core)):
            total.add(result)
            bar.update(result.seeds)
            if progress and result.failures:
                seed = min(result.failures)
                bar.write(f"Seed {seed} failed: {result.failures[seed]}", file=sys.stderr)
    return replace(total, arrays=1) if own else total


def simplest_first(seeds: Iterable[int], sim: str, own: UsersDesign) -> list[int]:
    """Sort failing seeds: first those that need no twist, and so give a vector that fails."""
    player = own.player(sim)

    def rank(seed: int) -> tuple[bool, int]:
        case = replace(own.case(seed), twists=frozenset())
        topology = case.network.topology()
        return not player.play(Script(case).scenario).failure, topology.neurons + topology.synapses

    return sorted(seeds, key=rank)


def shrink_failure(
    seed: int, sim: str, out: Path, own: UsersDesign | None = None, core: str = "array"
) -> Shrunk:
    """Shrink the case of a seed that fails, and write its network as a vector."""
    player = _player_for(seed, sim, own, core)

    def failure(case: Case) -> str:
        played = player.play(_script_of(case).scenario).failure
        if played or own:
            return played
        return check_integers(case).failure or check_as_a_user(case, player)

    case = shrink(_case_for(seed, own, core), lambda case: bool(failure(case)))
    with unwarned():
        made = write_vector(case, out, f"Shrunk from regression seed {seed}.")
    twists = tuple(sorted(case.twists))
    return Shrunk(seed, failure(case), made.neurons, made.synapses, case.ticks, twists)
