"""The UART and the board's end of the link, in Amaranth's simulator."""

from fractions import Fraction

import pytest
from amaranth.sim import Simulator

from pulsefab.array.frames import END, Frame, FrameKind
from pulsefab_hdl.link.endpoint import Endpoint
from pulsefab_hdl.link.uart import UartReceiver, UartTransmitter

SIZE, SESSION = 16, 0xC0DB


def simulate(dut, *benches):
    simulator = Simulator(dut)
    simulator.add_clock(1e-6)
    for number, bench in enumerate(benches):
        simulator.add_testbench(bench, background=number > 0)
    simulator.run()


@pytest.mark.parametrize("cycles_per_bit", [Fraction(8), Fraction(25, 3), Fraction(275, 12)])
@pytest.mark.parametrize("error", [-0.03, 0.03])
def test_the_receiver_tolerates_baud_error_glitches_and_breaks(cycles_per_bit, error):
    dut, got = UartReceiver(cycles_per_bit), []
    data = [0x00, 0xFF, 0x55, 0xAA, 0x80, 0x01, 0x7F] * 2
    levels = [(0, 0.2), (1, 2), (0, 25), (1, 2)]  # each with its length in bits
    levels += [((byte << 1 | 512) >> bit & 1, 1) for byte in data for bit in range(10)]

    async def send(ctx):
        for level, bits in [*levels, (1, 2)]:
            ctx.set(dut.pin, level)
            await ctx.delay(bits * 1e-6 * float(cycles_per_bit) / (1 + error))

    async def collect(ctx):
        async for _, _, strobe, byte in ctx.tick().sample(dut.strobe, dut.data):
            got.extend([byte] * strobe)

    simulate(dut, send, collect)
    assert got == data


@pytest.mark.parametrize("cycles_per_bit", [Fraction(4), Fraction(25, 3), Fraction(275, 12)])
def test_the_transmitter_keeps_each_edge_within_a_cycle(cycles_per_bit):
    dut, pin = UartTransmitter(cycles_per_bit), []

    async def send(ctx):
        ctx.set(dut.bytes.payload, 0x55)
        ctx.set(dut.bytes.valid, 1)
        for _ in range(int(11 * cycles_per_bit)):
            await ctx.tick()
            pin.append(ctx.get(dut.pin))

    simulate(dut, send)
    edges = [at for at in range(1, len(pin)) if pin[at] != pin[at - 1]]
    assert pin[0] == 0 and len(edges) == 10
    assert all(abs(at - bit * cycles_per_bit) < 1 for bit, at in enumerate(edges[:9], 1))
    assert 1 <= edges[9] - 10 * cycles_per_bit < 2  # the next start bit


class Host:
    """Trades frames with an Endpoint, and plays its core."""

    def __init__(self, ctx, dut):
        self.ctx, self.dut = ctx, dut
        self.commands, self.replies, self.resets = b"", b"", 0
        self.takes_commands = True
        self.heard, self.rest = b"", 0

    async def cycles(self, count):
        ctx, dut = self.ctx, self.dut
        for _ in range(count):
            ctx.set(dut.command.ready, self.takes_commands)
            ctx.set(dut.reply.valid, bool(self.replies))
            ctx.set(dut.reply.payload, self.replies[0] if self.replies else 0)
            ctx.set(dut.line.ready, self.rest <= 0)
            self.rest -= 1
            if self.takes_commands and ctx.get(dut.command.valid):
                self.commands += bytes([ctx.get(dut.command.payload)])
            self.replies = self.replies[ctx.get(dut.reply.ready) :]
            if ctx.get(dut.line.valid) and self.rest < 0:
                self.heard, self.rest = self.heard + bytes([ctx.get(dut.line.payload)]), 10
            self.resets += ctx.get(dut.resetting)
            await ctx.tick()

    async def send(self, data):
        """The answer to `data`, or None."""
        for byte in bytes(data):
            self.ctx.set(self.dut.line_data, byte)
            self.ctx.set(self.dut.line_strobe, 1)
            await self.cycles(1)
            self.ctx.set(self.dut.line_strobe, 0)
            await self.cycles(10)
        await self.cycles(20)
        while self.heard and self.heard[-1] != END:
            await self.cycles(10)
        heard, self.heard = self.heard, b""
        return Frame.parse(heard[:-1]) or (heard or None)

    async def exchange(self, offset=0, received=0, payload=b"", room=100, session=SESSION):
        return await self.send(Frame(FrameKind.EXCHANGE, session, offset, received, room, payload))


def in_session(test):
    def wrapper():
        dut = Endpoint(SIZE)

        async def bench(ctx):
            host = Host(ctx, dut)
            assert (await host.exchange(payload=b"early", session=0)).session == 0
            answer = await host.send(Frame(FrameKind.RESET, SESSION))
            assert answer == Frame(FrameKind.ANSWER, SESSION, 0, 0, SIZE)
            assert ctx.get(dut.connected) and host.resets == 2 and host.commands == b""
            await test(host)

        simulate(dut, bench)

    return wrapper


@in_session
async def test_a_payload_counts_once_and_only_in_its_place_and_session(host):
    payload = b"\xc0\xdb\xdc\xdd"
    for _ in range(2):
        assert (await host.exchange(0, payload=payload)).received == 4
    assert (await host.exchange(5, payload=b"gap")).received == 4
    assert (await host.exchange(4, payload=b"other", session=1)).received == 4
    assert (await host.send(Frame(0x20, SESSION, 4, payload=b"newer"))).received == 4
    assert (await host.exchange(4, payload=b"next")).received == 8
    assert host.commands == payload + b"next"


@in_session
async def test_a_damaged_frame_changes_nothing(host):
    for kind in FrameKind.EXCHANGE, FrameKind.RESET:
        frame = bytes(Frame(kind, SESSION, payload=b"abcd"))
        for at in (1, 6, 13, len(frame) - 2):
            for instead in (b"", bytes([frame[at] ^ 4]), bytes([END])):
                assert await host.send(frame[:at] + instead + frame[at + 1 :]) is None
    assert host.commands == b"" and host.resets == 2
    assert await host.send(bytes(Frame(FrameKind.EXCHANGE, SESSION))[:9] + b"\xdb") is None
    assert (await host.exchange(payload=b"good")).received == 4


@in_session
async def test_a_payload_that_does_not_fit_is_refused_whole(host):
    host.takes_commands = False
    answer = await host.exchange(0, payload=b"0123456789")
    assert answer.received == 10
    room = (await host.exchange(10)).room
    assert (await host.exchange(10, payload=b"x" * (room + 1))).received == 10
    answer = await host.exchange(10, payload=b"y" * room)
    assert (answer.received, answer.room) == (10 + room, 0)
    host.takes_commands = True
    await host.cycles(50)
    assert host.commands == b"0123456789" + b"y" * room


@in_session
async def test_replies_are_kept_until_acknowledged_and_hold_the_core_back(host):
    host.replies = data = bytes(range(0xC0, 0xE8))
    for _ in range(2):
        assert (await host.exchange()).payload == data[:SIZE]
    assert host.replies == data[SIZE:]
    assert (await host.exchange(received=SIZE + 1)).offset == 0  # more than there was
    answer = await host.exchange(received=10, room=3)
    assert (answer.offset, answer.payload) == (10, data[10:13])
    assert (await host.exchange(received=26)).payload == data[26:]
    host.ctx.set(host.dut.running, 1)
    answer = await host.send(Frame(FrameKind.RESET, 7, room=100))
    assert answer == Frame(FrameKind.ANSWER_RUNNING, 7, 0, 0, SIZE)
