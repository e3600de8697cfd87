"""The narrowest word lengths that keep a study's measures within their bounds.

Error is not monotonic in bits, so no length is ever ruled out by the failure of a longer one.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from itertools import compress, product
from math import prod
from typing import TYPE_CHECKING, Any, TypeAlias, TypedDict

import numpy as np

from pulsefab import limits
from pulsefab.array.needs import needs_of
from pulsefab.errors import InputError
from pulsefab.io.progress import progress_bar
from pulsefab.network.network import all_integer, rules_of
from pulsefab.rules.formats import Formats
from pulsefab.values import whole
from pulsefab.workers import mapper

from .capacity import memory_bits, needs_if_any
from .journal import Journal
from .settings import BITS, is_word_length
from .study import Study
from .tables import statistics
from .trials import measure_block, refusal

if TYPE_CHECKING:
    from tqdm import tqdm

# A candidate is a place on these axes. Headroom is what a word has above the binary point, so
# that moving the point alone keeps every range.
AXES = {
    "weight_fraction": "weight_fraction",
    "weight_headroom": "weight_bits",
    "potential_headroom": "potential_bits",
    "coefficient_bits": "coefficient_bits",
    "sense_bits": "sense_bits",
    "timer_bits": "timer_bits",
}
MOST_CANDIDATES = 200_000

Price = Callable[[Formats, int], float]  # of formats, given the bits of memory that they need

_Candidate: TypeAlias = Formats | dict[str, int] | None  # None stands for the float engine
_FIRST_TRIALS = 16  # most candidates fail within these


@dataclass(frozen=True, eq=False)
class Search:
    """What a search found.

    Attributes:
        formats: The narrowest that meet the bounds on the study's trials and on as many fresh
            ones. None if none were found.
        start: The study's own formats.
        candidates: All that were tried: word lengths, `memory_bits`, `met`, maybe a `refusal`.
        checks: Rows of statistics on the fresh trials, for `formats`, `start` and floats.
        scans: For each axis, rows of statistics along it with the others held at `formats`.
        bits: The narrowest for each variable of a rule, as settings such as "bits.adaptive.w".
    """

    formats: Formats | None
    start: Formats
    candidates: list[dict[str, Any]]
    checks: list[dict[str, Any]]
    scans: dict[str, list[dict[str, Any]]]
    bits: dict[str, int] = field(default_factory=dict)


def narrowest_formats(
    study: Study,
    *,
    reach: int = 1,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> Search:
    """Search for the formats with the least memory that meet every bound at every point.

    Args:
        reach: The search ends when no cheaper formats pass within this many bits on every axis.
    """
    with mapper(workers, scheduler) as spread:
        return search(study, Journal(spread), reach=reach, progress=progress)


def check_searchable(study: Study, reach: int) -> None:
    whole("reach", reach, 0, 32)
    if not any(each.bounded for each in study.measures.values()):
        raise InputError("a search needs a measure with at_most, at_least or rms_at_most")
    varied = {key for point in study.points for key in study.settings(point)}
    for key in sorted(k for k in varied if is_word_length(k) or k in ("engine", "tick_ms")):
        raise InputError(f"a search cannot have {key} varied; word lengths and tick go in [set]")


def search(
    study: Study, journal: Journal, *, reach: int, progress: bool, price: Price | None = None
) -> Search:
    """Search for the formats with the least memory, or with the least `price` if given."""
    check_searchable(study, reach)
    with progress_bar("word lengths", None, "candidates", show=progress) as bar:
        return _Searcher(study, journal, reach, bar, price).run()


class _Verdict(TypedDict, total=False):
    met: bool
    rows: list[dict[str, object]]


class _Searcher:
    def __init__(
        self, study: Study, journal: Journal, reach: int, bar: "tqdm", price: Price | None
    ) -> None:
        self.study, self.journal, self.reach, self.bar = study, journal, reach, bar
        self.price = price
        self.own, self.fresh = range(study.trials), range(study.trials, 2 * study.trials)
        self.start = study.design().formats
        self.tried: dict[Formats, dict[str, bool | str]] = {}
        # Word lengths change no bit of an integer rule, so there only its variables are searched.
        self.whole = all_integer(study.network)
        runnable = [each for each in self._widenings() if not self._refusal(each)]
        if not runnable:
            raise InputError(f"the network does not compile: {self._refusal(self.start)}")
        design = study.design()
        self.needs = needs_if_any(design) if self.whole else needs_of(design, runnable[0])

    def run(self) -> Search:
        best = next((each for each in self._widenings() if self._best_of([each])), None)
        scans, bits = {}, {}
        if best is not None and not self.whole:
            self.top = tuple(map(max, _coordinates(best), _coordinates(self.start)))
            while better := self._improve(best):
                best = better
            for axis, name in enumerate(AXES):
                line = sorted(self._line(best, axis), key=_coordinates)
                scans[name] = [
                    {"bits": getattr(formats, AXES[name]), **row}
                    for formats, verdict in zip(line, self._evaluate(line, self.own), strict=True)
                    for row in verdict["rows"]
                ]
        if best is not None:
            bits = self._narrow_variables(best)
        compared: dict[str, _Candidate] = {}
        if best:
            compared["narrowest"] = asdict(best) | bits if bits else best
        compared |= {"start": self.start, "float": None}
        verdicts = self._evaluate(list(compared.values()), self.fresh)
        checks = [
            {"formats": name, **row}
            for name, verdict in zip(compared, verdicts, strict=True)
            for row in verdict["rows"]
        ]
        candidates = [
            asdict(each) | {"memory_bits": self._memory_bits(each)} | self.tried[each]
            for each in sorted(self.tried, key=self._cost)
        ]
        return Search(best, self.start, candidates, checks, scans, bits)

    def _refusal(self, formats: Formats) -> str:
        """Why the network cannot have these formats, or ""."""
        if cause := refusal(self.study, asdict(formats)):
            return cause
        if not self.whole and any(each.integer for each in self.study.network.populations.values()):
            try:  # the model takes whole weights of any length, but a core does not
                needs_of(self.study.design(), formats)
            except InputError as error:
                return str(error)
        return ""

    def _memory_bits(self, formats: Formats) -> int:
        return memory_bits(self.needs, formats) if self.needs else 0

    def _narrow_variables(self, formats: Formats) -> dict[str, int]:
        """Give each variable of each rule in turn the fewest bits with which all still pass."""
        bits: dict[str, int] = {}
        for rule in rules_of(self.study.design()).values():
            for name, variable in rule.state.items():
                key = f"{BITS}{rule.name}.{name}"
                shorter = [
                    asdict(formats) | bits | {key: n}
                    for n in range(2 - rule.integer, variable.bits)
                ]
                shorter = [each for each in shorter if not refusal(self.study, each)]
                verdicts = self._evaluate(shorter, self.own, fail_fast=True)
                met = compress(shorter, (verdict["met"] for verdict in verdicts))
                sure = filter(self._passes_fresh, met)
                bits[key] = next((each[key] for each in sure), variable.bits)
        return bits

    def _improve(self, best: Formats) -> Formats | None:
        """Find cheaper formats: shorter on one axis, or failing that by a trade among all."""
        lines = (each for axis in range(len(AXES)) for each in self._line(best, axis))
        return self._best_of(lines, best) or self._best_of(self._neighbourhood(best), best)

    def _best_of(self, given: Iterable[Formats], beat: Formats | None = None) -> Formats | None:
        """Return the cheapest that passes. Fresh trials weed out those that were only lucky."""
        cheaper = (each for each in given if beat is None or self._cost(each) < self._cost(beat))
        ranked = sorted(set(cheaper), key=self._cost)
        new = [each for each in ranked if each not in self.tried]
        for each in new:
            if cause := self._refusal(each):
                self.tried[each] = {"met": False, "refusal": cause}
        new = [each for each in new if each not in self.tried]
        for each, verdict in zip(new, self._evaluate(new, self.own, fail_fast=True), strict=True):
            self.tried[each] = {"met": verdict["met"]}
        for each in ranked:
            entry = self.tried[each]
            if entry["met"] and "met_fresh" not in entry:
                entry["met_fresh"] = self._passes_fresh(each)
            if entry.get("met_fresh"):
                return each
        return None

    def _passes_fresh(self, candidate: _Candidate) -> bool:
        return self._evaluate([candidate], self.fresh, fail_fast=True)[0]["met"]

    def _evaluate(
        self, given: Sequence[_Candidate], trials: range, *, fail_fast: bool = False
    ) -> list[_Verdict]:
        jobs = [(each, trials, fail_fast) for each in given]
        verdicts = {}
        for place, verdict in self.journal.map(partial(_verdict, self.study), jobs):
            verdicts[place] = verdict
            self.bar.update()
        return [verdicts[place] for place in range(len(jobs))]

    def _cost(self, f: Formats) -> tuple[float, int, tuple[int, ...]]:
        bits = self._memory_bits(f)
        return self.price(f, bits) if self.price else bits, multiplier_size(f), _coordinates(f)

    def _widenings(self) -> Iterator[Formats]:
        """The study's own formats, then longer ones in case those fall short."""
        f, steps = self.start, ((0, 0), (2, 0), (4, 0), (4, 2), (6, 0))
        for more, headroom in steps[:1] if self.whole else steps:
            weight_bits = min(f.weight_bits + more, 24)
            grown = weight_bits - f.weight_bits
            yield replace(
                f,
                weight_bits=weight_bits,
                weight_fraction=int(np.clip(f.weight_fraction + grown - headroom, 0, 24)),
                potential_bits=min(f.potential_bits + grown, 32),
                coefficient_bits=min(f.coefficient_bits + more, 24),
                sense_bits=min(f.sense_bits + more, 24),
            )

    def _line(self, through: Formats, axis: int) -> Iterator[Formats]:
        spans = [[value] for value in _coordinates(through)]
        spans[axis] = list(range(-24, self.top[axis] + 1))
        return self._formats(spans)

    def _neighbourhood(self, centre: Formats) -> Iterator[Formats]:
        fraction = centre.weight_fraction
        lowest = 0, 4 - fraction - self.reach, 6 - fraction - self.reach, 4, 4, 1
        spans = [
            list(range(max(low, value - self.reach), min(top, value + self.reach) + 1))
            for low, value, top in zip(lowest, _coordinates(centre), self.top, strict=True)
        ]
        limits.enforce(prod(map(len, spans)), MOST_CANDIDATES, "candidates (lower the reach)")
        return self._formats(spans)

    def _formats(self, spans: list[list[int]]) -> Iterator[Formats]:
        for fraction, weight, potential, *rest in product(*spans):
            lengths = fraction, fraction + weight, fraction + potential, *rest
            with suppress(InputError):
                yield replace(self.start, **dict(zip(AXES.values(), lengths, strict=True)))


def multiplier_size(f: Formats) -> int:
    """The bits of the partial products in a synapse unit."""
    return f.coefficient_bits * (2 * f.weight_bits + f.sense_bits)


def _coordinates(f: Formats) -> tuple[int, ...]:
    headroom = f.weight_bits - f.weight_fraction, f.potential_bits - f.weight_fraction
    return f.weight_fraction, *headroom, f.coefficient_bits, f.sense_bits, f.timer_bits


def _verdict(study: Study, job: tuple[_Candidate, range, bool]) -> _Verdict:
    """Check a candidate against every bound. With `fail_fast`, stop early and give no rows."""
    formats, trials, fail_fast = job
    lengths = asdict(formats) if isinstance(formats, Formats) else formats
    change: Mapping[str, object] = lengths or {"engine": "float"}
    first = _FIRST_TRIALS if len(trials) > 2 * _FIRST_TRIALS else 1
    blocks = [*study.blocks(trials[:first]), *study.blocks(trials[first:])]
    rows = []
    for number, point in enumerate(study.points):
        values = {name: np.empty(0) for name in study.measures}
        settings, refused = {**study.settings(point), **change}, 0
        for block in blocks:
            result = measure_block(study, study.measures, settings, block)
            refused += sum(map(bool, result["refusals"]))
            for name, measure in study.measures.items():
                values[name] = np.append(values[name], result["values"][name])
                if fail_fast and not measure.can_be_met(values[name], len(trials)):
                    return {"met": False}
        rows += [
            {"point": number, "measure": name, "refused": refused} | statistics(each, values[name])
            for name, each in study.measures.items()
        ]
    met = all(row.get("met", True) for row in rows)
    return {"met": met} if fail_fast else {"met": met, "rows": rows}
