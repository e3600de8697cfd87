"""Finds each lane's synapse in a step, and whether its source is sending.

Pulses live in a bitmap of two banks: a tick reads one and writes the other, so every synapse
sees the pulses as they were at the tick's start. For delays there are more banks, in a ring, and
with graded outputs or spike timing each neuron has a `message` of several bits.
"""

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.hdl import ValueLike
from amaranth.lib import data, wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from pulsefab.array.config import ArrayConfig
from pulsefab.rules.options import SOURCE
from pulsefab_hdl.parts.logic import delay, ram, register, taps

from . import layouts


class Gather(wiring.Component):
    """The stage that hands each lane its synapse, with the output of that one's source.

    Ports:
        step_in: From the sequencer, which must hold still while `advance` is low.
        step, contacts: The same step `latency` cycles on, and what each lane has in its columns.
        sending: Strobe, row and bits for the bank that the next tick reads.
        swap, clear: End of a tick; a new network.
        peek: Find the synapses of `step_in`, though it is not valid.

    A current-dependent synapse senses the weights just computed before it. When one receives a
    pulse, and only then, its step is held back for `wait` cycles. A user's rule that senses them
    waits in every tick.
    """

    def __init__(self, config: ArrayConfig, wait: int) -> None:
        self._config, self._wait = config, wait
        self._lane_bits = (config.lanes - 1).bit_length()
        self._row_bits = (config.rows - 1).bit_length()
        self._message = layouts.message(config)
        self._bank = Signal(range(config.history if "delay" in config.features else 2), name="bank")
        self.latency = 6 if config.addressing == "listed" else 7
        bits = config.lanes * self._message.size
        sending = data.StructLayout({"strobe": 1, "row": range(config.rows), "bits": bits})
        super().__init__(
            {
                "step_in": In(layouts.step(config)),
                "advance": Out(1, init=1),
                "load": In(layouts.load(config)),
                "sending": In(sending),
                "swap": In(1),
                "clear": In(1),
                "peek": In(1),
                "step": Out(layouts.step(config)),
                "contacts": Out(layouts.contact(config)).array(config.lanes, config.lane_width),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        config = self._config
        steps = taps(m, self.step_in, self.latency, "step", enable=self.advance)
        with m.If(self.swap):
            m.d.sync += self._bank.eq(self._bank + 1)

        self._opening = self._first_messages(m) if SOURCE in config.features else None
        if config.addressing == "listed":
            found = self._listed(m, steps)
        else:
            found = [x for n in range(config.lane_width) for x in self._by_offset(m, steps, n)]
        contacts = [lane[column] for column in range(config.lane_width) for lane in self.contacts]
        must_wait = []
        for contact, (link, word) in zip(contacts, found, strict=True):
            message = self._message(word)
            pulse = message.output.any()
            present = steps[-2].has_slot & link["present"]
            senses_current = present & link["senses_current"] if "current" in config.features else 0
            sensing = senses_current & pulse
            if layouts.senses_by_rule(config):
                sensing |= present & link["always_senses"]
            with m.If(self.advance):
                m.d.sync += [
                    contact.present.eq(present),
                    contact.pulse.eq(present & pulse),
                    contact.opens_branch.eq(present & link["opens_branch"]),
                    contact.senses_current.eq(senses_current),
                    contact.type.eq(link["type"]),
                    contact.learns.eq(present & link["learns"]),
                    contact.output.eq(message.output),
                    contact.since.eq(message.since),
                    contact.input.eq(link["input"]),
                ]
            must_wait.append(sensing & ~link["opens_branch"])

        m.d.comb += [self.step.eq(steps[-1]), self.step.valid.eq(steps[-1].valid & self.advance)]
        if layouts.waits(config):
            left = Signal(range(self._wait))
            with m.If(~self.advance):
                m.d.sync += [left.eq(left - 1), self.advance.eq(left == 0)]
            with m.Elif(steps[-2].valid & Cat(must_wait).any()):
                m.d.sync += [left.eq(self._wait - 1), self.advance.eq(0)]
        return m

    def _later(self, m: Module, value: Value, cycles: int, name: str) -> Value:
        return delay(m, value, cycles, name, enable=self.advance)

    def _first_messages(self, m: Module) -> Value:
        """The first messages of the row being loaded, in which a source may be sending already."""
        load, one = self.load, 1 << layouts.gate_bits(self._config)
        begun = Const(
            3 * one % 2**self._message.size, self._message.size
        )  # `since`, if there is one, is 1
        so_far = Signal(len(self.sending.bits), name="first_messages")
        own = Cat(Mux(load.sending & lane, begun, 0) for lane in load.lanes)
        row = Mux(load.new_row, 0, so_far) | own
        with m.If(load.neuron):
            m.d.sync += so_far.eq(row)
        return row

    def _bitmap(
        self,
        m: Module,
        name: str,
        wanted: Value,
        row: Value,
        ticks_ago: ValueLike = 0,
        parity: int | None = None,
    ) -> Value:
        """A copy of the bitmap, or of its rows of one `parity`. Returns `row`, two cycles on."""
        sending, bank, low = self.sending, self._bank, int(parity is not None)
        write, read = ram(m, name, len(sending.bits), 1 << self._row_bits - low + len(bank))
        address = Mux(sending.strobe, Cat(sending.row, bank + 1), Cat(self.load.row, bank))
        loading = self.load.new_row if self._opening is None else self.load.neuron
        m.d.comb += [
            write.en.eq((sending.strobe | loading) & (address[:low] == (parity or 0))),
            write.addr.eq(address[low:]),
            write.data.eq(sending.bits),
            read.en.eq(self.advance & wanted),
            read.addr.eq(Cat(row[low : self._row_bits], bank - ticks_ago)),
        ]
        if self._opening is not None:
            with m.If(loading):
                m.d.comb += write.data.eq(self._opening)
        return self._later(m, read.data, 1, f"{name}_row")

    def _links(self, m: Module, name: str, fields: dict[str, Value], strobe: Value) -> data.View:
        """A memory of `fields` by slot, written on `strobe`. Returns the step's, two cycles on."""
        layout = data.StructLayout({key: value.shape() for key, value in fields.items()})
        write, read = ram(m, name, layout, len(layouts.slots(self._config)), one_port=True)
        m.d.comb += [
            write.en.eq(strobe),
            write.addr.eq(self.load.slot),
            write.data.eq(Cat(fields.values())),
            read.en.eq(self.advance & (self.step_in.valid | self.peek)),
            read.addr.eq(self.step_in.slot),
        ]
        return self._later(m, read.data, 1, f"{name}_entry")

    def _listed(self, m: Module, steps: list[data.View]) -> list[tuple[data.View, Value]]:
        """Gather by lists: each lane stores its synapses' sources, and reads its own bitmap."""
        load, found = self.load, []
        elapsed = Signal.like(load.delay, name="elapsed")  # ticks, up to the longest delay
        m.d.sync += elapsed.eq(Mux(self.clear, 0, elapsed + (self.swap & ~elapsed.all())))
        for lane in range(self._config.lanes):
            mine = load.synapse & load.lanes[lane]
            fields = {"present": mine, "source": load.source, "type": load.type}
            fields |= {"opens_branch": load.opens_branch, "senses_current": load.senses_current}
            fields |= {"learns": load.learns, "delay": load.delay}
            fields |= {"input": load.input, "always_senses": load.always_senses}
            link = self._links(m, f"links{lane}", fields, mine | load.new_slot)
            source_row = link.source[self._lane_bits :]
            row = self._bitmap(m, f"bitmap{lane}", steps[2].valid, source_row, link.delay)
            link = self._later(m, link, 2, f"link{lane}")
            word = row.word_select(link.source[: self._lane_bits], self._message.size)
            pulse = Mux(link.delay > elapsed, 0, word)
            found.append(
                (self._later(m, link, 1, f"found{lane}"), self._later(m, pulse, 1, f"pulse{lane}"))
            )
        return found

    def _by_offset(
        self, m: Module, steps: list[data.View], column: int
    ) -> list[tuple[data.View, Value]]:
        """The lanes share one offset, so their sources are a run of bits across two rows."""
        load, lanes, bits = self.load, self._config.lanes, self._lane_bits
        mine = load.synapse & (load.column == column)
        offset = register(m, (load.source - load.target)[: len(load.source)], f"offset{column}")
        fields = {"offset": offset, "type": load.type, "senses_current": load.senses_current}
        link = self._links(m, f"links{column}", fields, mine | load.new_slot)
        first = self._later(m, steps[2].row.shift_left(bits) + link.offset, 1, f"first{column}")
        even = self._bitmap(m, f"even_rows{column}", steps[3].valid, first[bits:] + 1, parity=0)
        odd = self._bitmap(m, f"odd_rows{column}", steps[3].valid, first[bits:], parity=1)
        skew = self._later(m, first[: bits + 1], 2, f"skew{column}")
        pulses = self._later(m, Cat(even, odd, even).bit_select(skew, lanes), 1, f"pulses{column}")
        link = self._later(m, link, 4, f"link{column}")
        present = self._flags(m, f"present{column}", mine, steps[4].slot)
        opens = self._flags(m, f"opens{column}", mine & load.opens_branch, steps[4].slot)
        shared = {"type": link.type, "senses_current": link.senses_current, "learns": 0, "input": 0}
        return [
            (shared | {"present": present[lane], "opens_branch": opens[lane]}, pulses[lane])
            for lane in range(lanes)
        ]

    def _flags(self, m: Module, name: str, flag: Value, slot: Value) -> Value:
        """Store a flag for each lane in one wide memory. Returns `slot`'s, two cycles on."""
        load = self.load
        m.submodules[name] = memory = Memory(
            shape=len(load.lanes), depth=len(layouts.slots(self._config)), init=[]
        )
        write, read, read_back = memory.write_port(), memory.read_port(), memory.read_port()
        others = Mux(load.new_slot, 0, register(m, read_back.data, f"{name}_others"))
        m.d.comb += [
            read_back.addr.eq(load.slot),
            write.en.eq(load.synapse | load.new_slot),
            write.addr.eq(load.slot),
            write.data.eq(others | Mux(flag, load.lanes, 0)),
            read.en.eq(self.advance),
            read.addr.eq(slot),
        ]
        return self._later(m, read.data, 1, f"{name}_flags")
