"""A regression as independent jobs, and what to make of their results."""

import sys
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from itertools import groupby
from pathlib import Path

from pulsefab.errors import unwarned
from pulsefab.golden import make_vector
from pulsefab.io.progress import progress_bar
from pulsefab.workers import Mapper
from pulsefab_sim.benches.player import Player

from .arrays import SEEDS_PER_ARRAY, array_for
from .as_a_user import check_as_a_user
from .cases import Case, Script
from .integers import check_integers
from .plan import PLAN, hits
from .shrink import shrink
from .users_design import UsersDesign, parts_used

_SEEDS_PER_USERS_JOB = 10  # all share one build, so small jobs cost nothing and spread better


@dataclass(frozen=True)
class Job:
    """Seeds that share an array. Its result depends on nothing else."""

    seeds: range
    sim: str = "verilator"
    rtl_only: bool = False
    own: UsersDesign | None = None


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

    def coverage(self) -> dict[str, dict[str, int]]:
        return {group: {name: self.hits[name] for name in bins} for group, bins in PLAN.items()}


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
    seeds: range, sim: str = "verilator", *, rtl_only: bool = False, own: UsersDesign | None = None
) -> list[Job]:
    size = _SEEDS_PER_USERS_JOB if own else SEEDS_PER_ARRAY
    blocks = (list(block) for _, block in groupby(seeds, lambda seed: seed // size))
    return [Job(range(block[0], block[-1] + 1, seeds.step), sim, rtl_only, own) for block in blocks]


def _player_for(seed: int, sim: str, own: UsersDesign | None) -> Player:
    return own.player(sim) if own else Player.build(array_for(seed), sim)


def _case_for(seed: int, own: UsersDesign | None) -> Case:
    return own.case(seed) if own else Case.draw(seed)


def run_job(job: Job) -> Result:
    player = _player_for(job.seeds[0], job.sim, job.own)
    result = Result(seeds=len(job.seeds), arrays=1)
    for seed in job.seeds:
        script = Script(_case_for(seed, job.own))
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
            result.hits.update(sorted(hits(script).union(verdict.events, seen)))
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
) -> Result:
    """Run each seed's random case on the RTL: on a random array, or on the user's `own` design.

    `mapper` works like the built-in `map`, in any order: a process pool's or a Dask executor's
    will do, and changes no result. `rtl_only` does not also take each network through a file,
    the fast engine, a golden vector and the oracle of integer rules, which saves time.
    """
    total = Result()
    with progress_bar("regression", len(seeds), "seeds", show=progress) as bar:
        for result in mapper(run_job, jobs(seeds, sim, rtl_only=rtl_only, own=own)):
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


def shrink_failure(seed: int, sim: str, out: Path, own: UsersDesign | None = None) -> Shrunk:
    """Shrink the case of a seed that fails, and write its network as a vector."""
    player = _player_for(seed, sim, own)

    def failure(case: Case) -> str:
        played = player.play(Script(case).scenario).failure
        if played or own:
            return played
        return check_integers(case).failure or check_as_a_user(case, player)

    case = shrink(_case_for(seed, own), lambda case: bool(failure(case)))
    ms = case.ticks * case.network.tick_ms
    with unwarned():
        made = make_vector(
            case.network, ms, out, description=f"Shrunk from regression seed {seed}."
        )
    twists = tuple(sorted(case.twists))
    return Shrunk(seed, failure(case), made.neurons, made.synapses, case.ticks, twists)
