"""How well a network classifies a data set."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from time import perf_counter
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from pulsefab.compiler import compile_network
from pulsefab.compiler.feed import Feed
from pulsefab.compiler.sources import ListedTrain
from pulsefab.errors import warn
from pulsefab.io.progress import progress_bar
from pulsefab.network import Network
from pulsefab.values import Floats, Ints

from .batch import Batch
from .ends import Ends
from .samples import checked_labels, checked_pulse_samples

if TYPE_CHECKING:
    from tqdm import tqdm

# How the outputs of all steps become one.
READINGS: dict[str, Callable[..., Floats]] = {
    "sum": np.sum,
    "max": np.max,
    "last": lambda steps, axis: steps[-1],
}


@dataclass(frozen=True, eq=False)
class Score:
    """A classifier's results on a data set, at one set of word lengths.

    Attributes:
        outputs: Samples x classes, from which the class is taken. For spiking neurons, their
            spike counts.
        classes: Each sample's class: the first with the largest output.
        saturations: How often a value reached the end of its word.
        seconds: The time to compile and to run all samples.
        counts: Samples x classes: the output, summed over the steps.
    """

    outputs: Floats
    classes: Ints
    accuracy: float
    saturations: int
    seconds: float
    counts: Floats


def score(
    network: Network,
    samples: ArrayLike,
    labels: ArrayLike,
    *,
    input: str | None = None,
    output: str | None = None,
    progress: bool = False,
) -> Score:
    """Run each sample through a network from its first state, for as many ticks as it has steps.

    The result has the `accuracy`, each sample's class in `classes`, and `counts` as samples x
    outputs. Of outputs that tie, the first is the class.

    Args:
        samples: Pulses, 0 or 1, as steps x samples x channels. Step k is a pulse at k ticks.
        labels: For each sample, the number of its output.
        input: The source that sends the samples; by default the only one.
        output: The population whose pulses are counted, or a variable such as ``"out.v"``, whose
            last value gives the class. By default it is the only population that feeds no other, or
            its potential if it cannot fire.
        progress: Show a progress bar on stderr.
    """
    started, ends = perf_counter(), Ends.of(network, input, output)
    classes = checked_labels(labels, ends.outputs)
    given = checked_pulse_samples(samples, len(classes), ends)
    program = compile_network(ends.fed(network, np.zeros((0, 0))))
    source = program.topology.population(ends.input)
    others = [each for each in program.trains if each.population != source]
    batch = Batch(program, [ends.read] if ends.variable else [])

    def answer(sample: Floats) -> Floats:
        feed = Feed(
            program.changes, [*others, ListedTrain(source, *np.nonzero(sample))], program.frames
        )
        return batch.run(feed, len(sample), [ends.output])[ends.read]

    with progress_bar("scoring", len(given), "samples", show=progress) as bar:
        found = scored(
            batch, answer, given, classes, "last" if ends.variable else "sum", bar, started
        )
    if not found.outputs.any():
        warn(f"the output {ends.read!r} is 0 for every sample, so each gets the class 0")
    return found


def scored(
    batch: Batch,
    answer: Callable[[Floats], Floats],
    samples: Sequence[Floats],
    labels: Ints,
    reading: str,
    bar: "tqdm",
    started: float,
) -> Score:
    """Score the samples. `answer` runs one on `batch`, and gives steps x outputs."""
    rows, sums = [], []
    for sample in samples:
        steps = np.asarray(answer(sample), float)
        rows.append(READINGS[reading](steps, axis=0))
        sums.append(steps.sum(axis=0))
        bar.update(1)
    outputs = np.array(rows)
    classes = outputs.argmax(axis=1)
    accuracy, seconds = float(np.mean(classes == labels)), perf_counter() - started
    return Score(outputs, classes, accuracy, batch.saturations, seconds, np.array(sums))
