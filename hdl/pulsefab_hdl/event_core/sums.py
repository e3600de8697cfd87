"""What arrives at each neuron in a tick, summed in banks."""

from amaranth import Array, Const, Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from pulsefab.array.event_core.config import EventConfig
from pulsefab.array.event_core.protocol import Memory
from pulsefab.rules.ports import sum_name
from pulsefab_hdl.parts.logic import delay, ram, register, taps

from . import layouts


class Sums(wiring.Component):
    """The sums of neuron n lie in bank ``n % width``. It takes an order in every cycle.

    Ports:
        addition: What synapses deliver.
        take, taken: A row of the lanes, whose sums show four cycles later and start again from 0.
    """

    def __init__(self, config: EventConfig) -> None:
        self._config, self._entry = config, layouts.entry(config, Memory.SUMS)
        super().__init__(
            {
                "load": In(layouts.load(config)),
                "addition": In(layouts.addition(config)),
                "take": In(layouts.step(config)),
                "taken": Out(self._entry).array(config.lanes),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, config, addition, take = Module(), self._config, self.addition, self.take
        if not self._entry.size:
            return m
        lane_bits, bank_bits = ((each - 1).bit_length() for each in (config.lanes, config.width))
        loads = self.load.strobes[Memory.SUMS]
        neuron = Mux(
            loads, self.load.entry, Mux(take.valid, take.row << lane_bits, addition.neuron)
        )
        first_bank, row = neuron[:bank_bits], neuron[bank_bits:]
        one, dense = loads | addition.valid, addition.valid & addition.dense.any()

        addends, overwrites = self._addends(m), delay(m, loads | take.valid, 2, "overwrites")
        # A dense word starts at any bank, and goes on in the next row of those before it.
        in_row = layouts.between(first_bank, first_bank, config.width, dense, Const(0))
        next_row, olds = row + 1, []
        for n in range(config.width):
            is_taken = take.valid & (first_bank[lane_bits:] == n >> lane_bits)
            valid = dense | is_taken | one & (first_bank == n)
            valids = taps(m, valid, 3, f"valid{n}")
            old, new = self._bank(m, n, valids, Mux(in_row[n], row, next_row))
            # What goes to all banks takes a cycle to get there, so each has registers for it.
            clears = register(m, overwrites & valids[2], f"clears{n}")
            for name, (shared, weights) in addends.items():
                own = register(m, shared | weights[n] if len(weights) else shared, f"{name}_for{n}")
                m.d.comb += new[name].eq(Mux(clears, 0, old[name]) + own)
            olds.append(old.as_value())
        part = delay(m, first_bank[lane_bits:], 3, "part")
        for lane, taken in enumerate(self.taken):
            m.d.comb += taken.eq(
                register(m, Array(olds[lane :: config.lanes])[part], f"taken{lane}")
            )
        return m

    def _addends(self, m: Module) -> dict[str, tuple[Value, data.View]]:
        """For each input, two cycles on: what every bank adds, and each one's own weight.

        A load is an addition to 0, since each word that goes to all banks crowds the wires.
        """
        added, addends = register(m, self.addition, "added"), {}
        word, staged = (
            added.weights.as_value(),
            layouts.staged(self._config, self.load, Memory.SUMS),
        )
        loads = register(m, self.load.strobes[Memory.SUMS], "loads")
        for number, name in enumerate(map(sum_name, range(len(self._config.sum_bits)))):
            is_meant, is_dense = added.valid & (added.input == number), added.dense.any()
            shared = Mux(loads, staged[name], Mux(is_meant & ~is_dense, added.amount, 0))
            weights = Mux(is_meant & is_dense, word, 0)[: len(word)]
            addends[name] = (
                register(m, shared, f"{name}_shared"),
                added.weights.shape()(register(m, weights, f"{name}_weights")),
            )
        return addends

    def _bank(
        self, m: Module, number: int, valids: list[Value], row: Value
    ) -> tuple[data.View, data.View]:
        """A bank. Three cycles after an order it shows the old entry, and stores the new one."""
        depth = self._config.tables[Memory.SUMS].depth
        write, read = ram(m, f"bank{number}", self._entry, depth)
        rows = [row[: len(read.addr)]]
        for stage in range(1, 4):
            rows.append(register(m, rows[-1], f"row{number}_{stage}"))
        new = Signal(self._entry, name=f"new{number}")
        # The two orders ahead have not reached the memory when it is read.
        near, far = (
            register(m, valids[stage] & (rows[stage] == rows[1]), f"follows{number}_{stage}")
            for stage in (2, 3)
        )
        stored = register(m, new, f"stored{number}")
        old = register(m, Mux(near, new, Mux(far, stored, read.data)), f"old{number}")
        m.d.comb += [
            read.en.eq(valids[1]),
            read.addr.eq(rows[1]),
            write.en.eq(valids[3]),
            write.addr.eq(rows[3]),
            write.data.eq(new),
        ]
        return self._entry(old), new
