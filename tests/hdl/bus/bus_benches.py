"""cocotb tests of the buses, driven by public masters. test_buses.py runs them."""

import itertools
import logging
import random

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles, RisingEdge
from cocotbext import axi
from cocotbext.wishbone.driver import WBOp, WishboneMaster

from pulsefab.array.protocol import QUERIES, Command, Record, Reply, records
from pulsefab.golden import read_vector
from pulsefab.golden.scoreboard import compare
from pulsefab_sim.simulators.simulator import current_job

# As the manual gives them, and not from the gateware's own map.
ID, CONTROL, STATUS, IRQ_ENABLE, IRQ_PENDING, COMMAND, REPLY = range(0, 28, 4)
RESET, REPLY_REGISTER, EVENTS_OUT, EVENTS_IN = 1, 2, 4, 8
DONE, FAULT, REFUSED, WAITING = 1, 2, 4, 8
ONLY_VECTORS = "short" not in current_job()


def pauses(chance):
    return (random.random() < chance for _ in itertools.count())


class Axi:
    def __init__(self, dut):
        self.clock, self.reset, self.active = dut.aclk, dut.aresetn, 0
        timing = dut.aclk, dut.aresetn, False
        self.lite = axi.AxiLiteMaster(axi.AxiLiteBus.from_prefix(dut, "s_axil"), *timing)
        self.source = axi.AxiStreamSource(axi.AxiStreamBus.from_prefix(dut, "s_axis"), *timing)
        self.sink = axi.AxiStreamSink(axi.AxiStreamBus.from_prefix(dut, "m_axis"), *timing)
        write, read = self.lite.write_if, self.lite.read_if
        lite = write.aw_channel, write.w_channel, write.b_channel, read.ar_channel, read.r_channel
        for channel in (self.source, *lite):
            channel.set_pause_generator(pauses(0.4))
        self.sink.set_pause_generator(pauses(0.8))

    async def read(self, address):
        done = await self.lite.read(address, 4)
        return None if done.resp else int.from_bytes(done.data, "little")

    async def write(self, address, value, size=4):
        return not (await self.lite.write(address, value.to_bytes(size, "little"))).resp

    async def exchange(self, commands, length):
        await self.source.send(commands)
        got = b""
        while len(got) < length:
            answer = bytes((await self.sink.recv()).tdata)
            tags = [each.tag for each in records(answer)]
            assert tags.index(Reply.DONE) == len(tags) - 1, "TLAST must mark each DONE"
            got += answer
        return got


class Wishbone:
    def __init__(self, dut):
        self.clock, self.reset, self.active = dut.clk, dut.rst, 1
        names = {name: f"{name}_i" for name in ("cyc", "stb", "we", "adr", "sel")}
        names |= {"datwr": "dat_i", "datrd": "dat_o", "ack": "ack_o", "err": "err_o"}
        self.master = WishboneMaster(dut, "wb", dut.clk, timeout=20, signals_dict=names)

    async def access(self, *operation, **more):
        (done,) = await self.master.send_cycle([WBOp(*operation, idle=random.randrange(3), **more)])
        return int(done.datrd) if done.ack == 1 else None

    async def read(self, address):
        return await self.access(address)

    async def write(self, address, value, size=4):
        return await self.access(address, value, sel=2**size - 1) is not None

    async def exchange(self, commands, length):
        return await by_registers(self, commands, length)


async def by_registers(bus, commands, length):
    got = b""
    while commands or len(got) < length:
        if commands and await bus.write(COMMAND, int.from_bytes(commands[:4])):
            commands = commands[4:]
        elif random.random() < 0.02:
            await ClockCycles(bus.clock, 60)
        elif (word := await bus.read(REPLY)) is not None:
            got += word.to_bytes(4)
    return got


async def started(dut):
    random.seed(1)
    logging.getLogger(f"cocotb.{dut._name}").setLevel(logging.WARNING)
    clock, reset, active = (dut.aclk, dut.aresetn, 0) if is_axi() else (dut.clk, dut.rst, 1)
    reset.value, dut.event_out_ready.value = active, 0
    if hasattr(dut, "event_in_valid"):
        dut.event_in_valid.value = 0
    Clock(clock, 10).start(start_high=False)
    await ClockCycles(clock, 2)
    bus = (Axi if is_axi() else Wishbone)(dut)
    await ClockCycles(clock, 2)
    reset.value = 1 - active
    return bus


def is_axi():
    return current_job()["bus"] == "axi"


@cocotb.test(timeout_time=10**8)
async def vectors(dut):
    bus = await started(dut)
    for vector in map(read_vector, current_job()["vectors"]):
        got = await bus.exchange(vector.stimulus, len(vector.expected))
        assert got == vector.expected, f"{vector.name}: {compare(vector, records(got))}"
    await ClockCycles(bus.clock, 100)
    assert await bus.read(STATUS) == 1


@cocotb.test(timeout_time=10**6, skip=ONLY_VECTORS)
async def registers_and_interrupt(dut):
    bus = await started(dut)
    assert await bus.read(ID) == 0x50464201
    assert await bus.write(CONTROL, REPLY_REGISTER) and await bus.write(IRQ_ENABLE, DONE | FAULT)
    assert (await bus.read(IRQ_PENDING), dut.irq.value) == (0, 0)
    assert [await bus.read(each) for each in (REPLY, COMMAND, 28)] == [None] * 3
    assert not await bus.write(ID, 0) and not await bus.write(IRQ_ENABLE, 0, size=1)
    assert (await bus.read(IRQ_PENDING), await bus.read(IRQ_ENABLE), dut.irq.value) == (4, 3, 0)

    answer = await by_registers(bus, bytes(Record(Command.STATUS)), 24)
    assert [each.tag for each in records(answer)] == [Reply.STATUS, Reply.DONE]
    assert dut.irq.value == 1 and await bus.write(IRQ_PENDING, DONE | REFUSED)
    assert (await bus.read(IRQ_PENDING), dut.irq.value) == (0, 0)

    # An unknown command, a query that is never read, and half a record.
    for word in (0x0F000000, 0x02000000, 0x11000001):
        while not await bus.write(COMMAND, word):
            pass
    await ClockCycles(bus.clock, 40)
    assert await bus.read(IRQ_PENDING) & (FAULT | WAITING) == FAULT | WAITING
    assert dut.irq.value == 1 and await bus.read(STATUS) & 14 == 10
    await bus.write(CONTROL, RESET | REPLY_REGISTER)
    assert await bus.read(STATUS) == 1
    assert await by_registers(bus, bytes(Record(Command.STATUS)), 24) == answer


@cocotb.test(timeout_time=10**6, skip=ONLY_VECTORS or not is_axi())
async def a_reset_closes_the_packet_that_it_cuts_and_withdraws_every_valid(dut):
    bus, status = await started(dut), bytes(Record(Command.STATUS))
    answer = await bus.exchange(status, 24)

    async def ask_and_wait():
        bus.sink.clear_pause_generator()
        bus.sink.pause = True
        await bus.source.send(status)
        await ClockCycles(bus.clock, 100)
        assert dut.m_axis_tvalid.value == 1

    await ask_and_wait()
    await bus.write(CONTROL, RESET)
    bus.sink.pause = False
    assert bytes((await bus.sink.recv()).tdata) == answer[:4] + bytes.fromhex("80ffffff")
    assert await bus.exchange(status, 24) == answer
    await bus.write(CONTROL, RESET)  # between answers there is nothing to close
    assert await bus.exchange(status, 24) == answer

    await ask_and_wait()
    dut.aresetn.value = 0
    await RisingEdge(bus.clock)
    assert dut.m_axis_tvalid.value == 0


@cocotb.test(timeout_time=10**6, skip=ONLY_VECTORS or is_axi())
async def an_answer_needs_the_strobe(dut):
    bus = await started(dut)
    for address in (ID, COMMAND):  # which would end with ACK, and with ERR
        dut.wb_adr_i.value, dut.wb_we_i.value = address, 0
        dut.wb_cyc_i.value = dut.wb_stb_i.value = 1
        await RisingEdge(bus.clock)
        dut.wb_stb_i.value = 0
        await RisingEdge(bus.clock)
        assert (dut.wb_ack_o.value, dut.wb_err_o.value) == (0, 0)


@cocotb.test(timeout_time=10**7, skip=ONLY_VECTORS)
async def pulses_leave_as_address_events(dut):
    bus, vector, events = await started(dut), read_vector(current_job()["short"]), []

    async def receive():
        for pause in pauses(0.9):
            dut.event_out_ready.value = not pause
            await RisingEdge(bus.clock)
            if dut.event_out_valid.value == 1 and not pause:
                events.append((int(dut.event_out_tick.value), int(dut.event_out_address.value)))

    cocotb.start_soon(receive())
    await bus.write(CONTROL, EVENTS_OUT)
    expected = list(records(vector.expected))
    rest = b"".join(bytes(each) for each in expected if each.tag != Reply.PULSE)
    assert len(rest) < len(vector.expected)
    assert await bus.exchange(vector.stimulus, len(rest)) == rest
    wanted = [each for each in expected if each.tag in (Reply.PULSE, Reply.SIGNATURE)]
    assert events == [(each.tag == Reply.SIGNATURE, each.argument) for each in wanted]


@cocotb.test(timeout_time=10**7, skip=ONLY_VECTORS)
async def pulses_enter_as_address_events(dut):
    """The vector's FIRE commands go through the port instead, and the replies are the same."""
    bus, vector = await started(dut), read_vector(current_job()["fed"])
    dut.event_in_address.value, dut.event_in_valid.value = 0, 1
    for _ in range(20):
        await RisingEdge(bus.clock)
        assert dut.event_in_ready.value == 0, "the port is off until it is switched on"
    dut.event_in_valid.value = 0
    await bus.write(CONTROL, EVENTS_IN)
    answers = itertools.groupby(records(vector.expected), lambda each: each.tag == Reply.DONE)
    lengths = (sum(len(bytes(r)) for r in each) + 4 for done, each in answers if not done)
    got, waiting, events = b"", b"", 0
    for record in records(vector.stimulus):
        if record.tag == Command.FIRE:
            assert not waiting
            dut.event_in_address.value, dut.event_in_valid.value = record.argument, 1
            await RisingEdge(bus.clock)
            while dut.event_in_ready.value == 0:
                await RisingEdge(bus.clock)
            dut.event_in_valid.value, events = 0, events + 1
            continue
        waiting += bytes(record)
        if record.tag in QUERIES:
            got, waiting = got + await bus.exchange(waiting, next(lengths)), b""
    assert got == vector.expected and events == 3
