"""A regression as independent jobs, and what to make of their results."""

import sys
from collections import Counter
from dataclasses import dataclass, field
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


@dataclass(frozen=True)
class Job:
    """Seeds that share an array. Its result depends on nothing else."""

    seeds: range
    sim: str = "verilator"
    rtl_only: bool = False


@dataclass
class Result:
    """The totals of a regression.

    Attributes:
        failures: What went wrong, by seed.
        hits: For each bin of the coverage plan, how many of the seeds that passed have hit it.
    """

    seeds: int = 0
    arrays: int = 0
    ticks: int = 0
    cycles: int = 0
    failures: dict[int, str] = field(default_factory=dict)
    hits: Counter[str] = field(default_factory=Counter)

    def add(self, other: "Result") -> None:
        for name in ("seeds", "arrays", "ticks", "cycles"):
            setattr(self, name, getattr(self, name) + getattr(other, name))
        self.failures = dict(sorted((self.failures | other.failures).items()))
        self.hits += other.hits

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


def jobs(seeds: range, sim: str = "verilator", *, rtl_only: bool = False) -> list[Job]:
    blocks = (list(block) for _, block in groupby(seeds, lambda seed: seed // SEEDS_PER_ARRAY))
    return [Job(range(block[0], block[-1] + 1, seeds.step), sim, rtl_only) for block in blocks]


def run_job(job: Job) -> Result:
    player = Player.build(array_for(job.seeds[0]), job.sim)
    result = Result(seeds=len(job.seeds), arrays=1)
    for seed in job.seeds:
        script = Script(Case.draw(seed))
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
    return result


def regress(
    seeds: range,
    *,
    sim: str = "verilator",
    mapper: Mapper = map,
    progress: bool = False,
    rtl_only: bool = False,
) -> Result:
    """Run each seed's random case on the RTL.

    `mapper` works like the built-in `map`, in any order: a process pool's or a Dask executor's
    will do, and changes no result. `rtl_only` does not also take each network through a file,
    the fast engine, a golden vector and the oracle of integer rules, which saves time.
    """
    total = Result()
    with progress_bar("regression", len(seeds), "seeds", show=progress) as bar:
        for result in mapper(run_job, jobs(seeds, sim, rtl_only=rtl_only)):
            total.add(result)
            bar.update(result.seeds)
            if progress and result.failures:
                seed = min(result.failures)
                bar.write(f"Seed {seed} failed: {result.failures[seed]}", file=sys.stderr)
    return total


def shrink_failure(seed: int, player: Player, out: Path) -> Shrunk:
    """Shrink the case of a seed that fails on `player`, and write its network as a vector."""

    def failure(case: Case) -> str:
        played = player.play(Script(case).scenario).failure
        return played or check_integers(case).failure or check_as_a_user(case, player)

    case = shrink(Case.draw(seed, player.config), lambda case: bool(failure(case)))
    ms = case.ticks * case.network.tick_ms
    with unwarned():
        made = make_vector(
            case.network, ms, out, description=f"Shrunk from regression seed {seed}."
        )
    twists = tuple(sorted(case.twists))
    return Shrunk(seed, failure(case), made.neurons, made.synapses, case.ticks, twists)
