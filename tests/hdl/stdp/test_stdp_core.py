"""What golden vectors cannot show: refusals, capacity, and the host's engine on the core."""

import numpy as np
import pytest
from amaranth.sim import Simulator

from pulsefab.array.device import Device
from pulsefab.array.protocol import QUERIES, Fault, Record
from pulsefab.errors import DeviceError, InputError
from pulsefab.golden.cores import identify
from pulsefab.s2 import protocol
from pulsefab.s2.protocol import StdpCommand, StdpReply
from pulsefab.s2.random_cases import random_features, random_presentations
from pulsefab.stdp import Features, Rule, StdpConfig, Wave, start
from pulsefab_hdl.stdp import StdpCore

CONFIG = StdpConfig(weight_bits=5, field=4, features=3, cells=18, places=150)
FEATURES = Features.random(1, Rule(weight_bits=5, field=4))
LOAD = protocol.load_commands(FEATURES)
CLEAR = LOAD[:20]


class Simulated:
    """A transport to the core in Amaranth's own simulator."""

    def __init__(self, config):
        self._core, self._queued, self._received = StdpCore(config), bytearray(), bytearray()
        self._simulator = Simulator(self._core)
        self._simulator.add_clock(1e-8)
        self._simulator.add_testbench(self._move_bytes, background=True)

    async def _move_bytes(self, ctx):
        command, reply = self._core.command, self._core.reply
        ctx.set(reply.ready, 1)
        while True:
            offered = bool(self._queued)
            ctx.set(command.valid, offered)
            ctx.set(command.payload, self._queued[0] if offered else 0)
            *_, ready, valid, byte = await ctx.tick().sample(
                command.ready, reply.valid, reply.payload
            )
            del self._queued[: offered and ready]
            self._received += bytes([byte] * valid)

    def reset(self):
        assert not self._queued

    def transact(self, commands):
        self._queued += commands
        for _ in range(100_000):
            self._simulator.advance()
            if self._received:
                yield bytes([self._received.pop()])
        raise DeviceError("the core fell silent")


@pytest.fixture(scope="module")
def device():
    return Device(Simulated(CONFIG))


def commands(*pairs):
    return b"".join(bytes(Record(*each)) for each in pairs)


START = LOAD + commands((StdpCommand.START, 1))
MAPPED = START + commands((StdpCommand.MAP, 4 << 12 | 5))


@pytest.mark.parametrize(
    ("stream", "fault"),
    [
        (CLEAR + commands((0x0F,)), Fault.COMMAND),
        (CLEAR + commands((StdpCommand.WEIGHT, 1)), Fault.COMMAND),
        (CLEAR + commands((StdpCommand.FEATURE,), (StdpCommand.START,)), Fault.COMMAND),
        (CLEAR + commands((StdpCommand.FEATURE,), (StdpCommand.FEATURE,)), Fault.COMMAND),
        (CLEAR + commands((StdpCommand.MAP, 4 << 12 | 4)), Fault.COMMAND),
        (CLEAR + commands((StdpCommand.READ_C2,)), Fault.COMMAND),
        (START + commands((StdpCommand.START,)), Fault.COMMAND),
        (START + commands((StdpCommand.SPIKE,)), Fault.COMMAND),
        (START + commands((StdpCommand.MAP, 3 << 12 | 4)), Fault.COMMAND),
        (START + commands((StdpCommand.MAP, 4 << 12 | 516)), Fault.COMMAND),
        (MAPPED + commands((StdpCommand.SPIKE, 0x000400)), Fault.COMMAND),
        (MAPPED + commands((StdpCommand.SPIKE, 0x000005)), Fault.COMMAND),
        (MAPPED + commands((StdpCommand.SPIKE, 0x040000)), Fault.COMMAND),
        (MAPPED + commands((StdpCommand.SPIKE, 0x800000)), Fault.COMMAND),
        (
            MAPPED + commands((StdpCommand.SPIKE, 0x000304), (StdpCommand.SPIKE, 0x010304)),
            Fault.COMMAND,
        ),
        (CLEAR[:3] + b"\2" + CLEAR[4:], Fault.FORMATS),
        (CLEAR[:4] + b"\6" + CLEAR[5:], Fault.FORMATS),
        (CLEAR + LOAD[20:] * 4, Fault.CAPACITY),
        (START + commands((StdpCommand.MAP, 4 << 12 | 22)), Fault.CAPACITY),
        (START + commands(*[(StdpCommand.MAP, 4 << 12 | 4)] * 9), Fault.CAPACITY),
        (START + commands(*[(StdpCommand.MAP, 4 << 12 | 5)] * 8), Fault.CAPACITY),
        (START + commands((StdpCommand.MAP, 4 << 12 | 21)), 0),
        (MAPPED + commands((StdpCommand.SPIKE, 0x030304)), 0),
    ],
    ids=lambda value: value[-8:].hex() if isinstance(value, bytes) else None,
)
def test_a_refused_command_sets_its_fault(device, stream, fault):
    *_, done = device.replies(stream + commands((StdpCommand.IDENTIFY,)))
    assert done == Record(StdpReply.DONE, fault)


def test_the_driver_awaits_an_answer_to_its_three_queries_only():
    answered = {StdpCommand.IDENTIFY, StdpCommand.READ_STATE, StdpCommand.READ_C2}
    assert {each for each in StdpCommand if each in QUERIES} == answered


def test_nothing_is_learned_after_a_fault(device):
    wave = Wave([(4, 4)], [(0, 0, *place) for place in np.ndindex(4, 4)])
    stream = LOAD + commands((0x0F,)) + protocol.present_commands(wave, True) + protocol.READ_STATE
    first, *state = device.replies(stream)
    assert first == Record(StdpReply.DONE, Fault.COMMAND)
    assert np.array_equal(protocol.features_from(FEATURES.rule, state).weights, FEATURES.weights)


def test_the_core_serves_as_an_engine(device):
    assert identify(device) == CONFIG
    rng = np.random.default_rng(5)
    features = random_features(rng, 4, 5, most=3)
    core, model = start(features, device), start(features, "reference")
    for wave, learn in random_presentations(rng, 4, 4, scales=2, slack=2):
        assert core.present(wave, learn=learn) == model.present(wave, learn=learn)
    assert np.array_equal(core.features().weights, model.features().weights)
    assert not np.array_equal(core.features().weights, features.weights)
    with pytest.raises(InputError, match="it needs 25 cells, the core has 18"):
        core.present(Wave([(8, 8)], []))
