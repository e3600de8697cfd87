"""Taking the generated kernels' whole state out and putting it back, whatever their layout."""

import numpy as np

from pulsefab.errors import InputError

from ..base import Snapshot
from .cells import Place
from .engine import GeneratedEngine


class ResumableEngine(GeneratedEngine):
    """A generated engine that also keeps its neurons' past outputs, which a snapshot needs."""

    keeps_past = True

    def snapshot(self) -> Snapshot:
        words = {key: place.values() for key, place in self._places().items()}
        for number, population in enumerate(self._populations.values()):
            words |= {f"{number}.{n}s": past for n, past in population.past(self._tick).items()}
        return words

    def restore(self, tick: int, words: Snapshot) -> None:
        self._tick = tick
        for key, place in self._places().items():
            if key in words:
                place.array[place.indices] = words[key]
                if not np.array_equal(place.values(), words[key]):
                    raise InputError(
                        "the state does not suit these constants: where synapses had a constant "
                        "each, go on giving one for each"
                    )
        for number, population in enumerate(self._populations.values()):
            population.set_past(tick, {n: words[f"{number}.{n}s"] for n in ("output", "fired")})

    def _places(self) -> dict[str, Place]:
        counters = self._counters
        whole = {
            "saturations": counters.saturations,
            "counts": counters.counts,
            "pool": counters.pool[:1],
        }
        places = {}
        for number, each in enumerate(self._populations.values()):
            noisy = ["noise_state"] * ("noise_state" in each.columns.arrays)
            for name in (*each.cells.state, each.cells.drive[0], *noisy):
                places[f"{number}.{name}"] = each.place(name)
        for number, part in enumerate(self._projections.values(), len(self._populations)):
            for name in ("weight",) if part.cells.learns else part.cells.state:
                places[f"{number}.{name}"] = part.place(name)
            whole |= {f"{number}.{name}": array for name, array in part.memories.items()}
        return places | {key: Place(array, np.arange(len(array))) for key, array in whole.items()}
