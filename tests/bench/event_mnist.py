"""The cycles that the event core takes for an MNIST picture, in RTL simulation.

usage: event_mnist.py MNIST.npz WEIGHTS.npz

The weights `first` (784 x 256) and `second` (256 x 10) are whole numbers of 4 bits. A picture is
three steps: its pixels above 64, 128 and 192. The time is from the first byte of a picture to the
last byte of its answer, and the target is a mean of 50 us.
"""

import sys

import numpy as np
from event_networks import layers

import pulsefab as pf
from pulsefab.array import encode
from pulsefab.array.event_core.image import EventImage
from pulsefab.array.event_core.protocol import Memory
from pulsefab.array.event_core.samples import SampleRuns
from pulsefab.array.event_core.sizing import event_core_for
from pulsefab.array.frames import BAUD
from pulsefab.array.protocol import Command, records
from pulsefab.engines.base import State
from pulsefab_hdl.boards import BOARDS
from pulsefab_sim.benches.player import Exchange, Player, Scenario

TARGET_US, THRESHOLD, BUSIEST = 50, 32, 20
CLOCK_MHZ = BOARDS["ulx3s-85f"].clock_mhz


def by_hand(samples, first, second):
    """Each picture's last output potentials, and the hidden pulses that reached them."""
    potential = pulses = 0
    for step in samples[:-1]:
        potential = potential + step @ first.astype(np.float32)
        fired = potential >= THRESHOLD
        potential, pulses = potential - THRESHOLD * fired, pulses + fired
    return (pulses @ second).astype(int), pulses.sum(axis=1)


def main(mnist, weights):
    data, trained = np.load(mnist), np.load(weights)
    first, second = trained["first"], trained["second"]
    levels = np.array([64, 128, 192, 255])[:, None, None]  # the last step lets the pulses arrive
    samples = data["test_images"].reshape(1, -1, 784) > levels
    outputs, hidden = by_hand(samples, first, second)
    events = 256 * samples.sum(axis=(0, 2)) + 10 * hidden
    network = layers((784, 256, 10), [first, second])
    image = EventImage(event_core_for(network), pf.compile_network(network))
    runs, player = SampleRuns(image, samples, "layer0", "layer2.v"), Player.build(image.config)

    def exchange(number):
        commands, nothing = runs.commands(number), np.zeros(1050, int)
        variables = {"layer1": [nothing[:256]], "layer2": [outputs[number]]}
        state = State(nothing, nothing, nothing, nothing, {}, variables)
        words = image.answers([(Memory.NEURONS, 1050)], state)[:-4]
        done = encode.DONE * sum(each.tag == Command.RUN for each in records(commands))
        return commands, done + words[len(words) // 1050 * 1040 :] + encode.DONE

    def cycles(exchanges):
        load = image.load_commands(), b""
        whole = Exchange(*map(b"".join, zip(load, *exchanges, strict=True)))
        verdict = player.play(Scenario("pictures", 1, (whole,), quiet_ticks=4))
        assert not verdict.failure, verdict.failure
        return verdict.cycles

    exchanges = [exchange(number) for number in range(len(outputs))]
    loading = cycles([])
    mean = (cycles(exchanges) - loading) / len(exchanges)
    work = 4 * samples.sum(axis=(0, 2)) + hidden  # the words of the rows that a picture fetches
    worst = max(cycles([exchanges[each]]) - loading for each in np.argsort(work)[-BUSIEST:])
    sent = np.mean([len(commands) for commands, _ in exchanges])
    answered = np.mean([len(replies) for _, replies in exchanges])
    right = np.mean(outputs.argmax(axis=1) == data["test_labels"])
    print(f"{len(outputs):,} pictures, {right:.2%} right, {events.mean():,.0f} events each")
    print(f"mean  {mean:,.0f} cycles, {mean / CLOCK_MHZ:.1f} us at {CLOCK_MHZ} MHz")
    print(f"worst {worst:,.0f} cycles, {worst / CLOCK_MHZ:.1f} us, among the {BUSIEST} busiest")
    rate = BAUD / 10 / (sent + answered)
    print(f"link  {sent:.0f} bytes in, {answered:.0f} out: at most {rate:.0f} pictures/s")
    return mean / CLOCK_MHZ >= TARGET_US


if __name__ == "__main__":
    sys.exit(int(main(*sys.argv[1:])))
