"""Everything that computes a tick: the sequencer, the gather stage, the lanes, the signature."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from pulsefab.array.config import ArrayConfig
from pulsefab.rules.ports import SATURATIONS
from pulsefab_hdl.parts.logic import groups, look_up, ram, register, taps, tree
from pulsefab_hdl.parts.signature import Signature

from . import layouts
from .gather import Gather
from .lane import Lane
from .sequencer import Sequencer

# Of synapse units. The last group's writes must arrive before a query's first read.
_GROUP_UNITS, _MOST_GROUPS = 16, 4


class Datapath(wiring.Component):
    """The pipeline that computes a tick, from the sequencer to the signature.

    Ports:
        load, write_step, neurons, last_step, clear: From the loader.
        start: Begin a tick. Its last row has been written when `done` strobes.
        row, fired: The neurons that reach their threshold, a row at a time.
        digest, signed: The tick's signature, and whether it is complete.
        saturations: The counters, which stop at their top. Complete two cycles after `done`.
        peek, place, wipe, step, views: For the readout; settled after `settle` cycles.
    """

    def __init__(self, config: ArrayConfig) -> None:
        self._config = config
        self._lanes = [Lane(config, index) for index in range(config.lanes)]
        self._sequencer = Sequencer(config)
        self._gather = Gather(config, self._lanes[0].current_wait)
        self.settle = self._sequencer.latency + self._gather.latency + self._lanes[0].view_latency
        super().__init__(
            {
                "load": In(layouts.load(config)),
                "write_step": In(layouts.step_write(config)),
                "neurons": In(range(config.neurons + 1)),
                "last_step": In(layouts.steps(config)),
                "clear": In(1),
                "start": In(1),
                "done": Out(1),
                "row": Out(range(config.rows)),
                "fired": Out(config.lanes),
                "digest": Out(32),
                "signed": Out(1),
                "saturations": Out(32).array(len(SATURATIONS)),
                "peek": In(1),
                "place": In(layouts.place(config)),
                "wipe": In(layouts.wipes(config)),
                "step": Out(layouts.step(config)),
                "views": Out(layouts.view(config)).array(config.lanes),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        lanes = self._lanes
        m.submodules.sequencer = sequencer = self._sequencer
        m.submodules.gather = gather = self._gather
        outcome = layouts.outcome(self._config)
        m.submodules.signature = signature = Signature(len(lanes), outcome, weights=True)
        steps = self._steps(m, gather.step, lanes[0].latency)
        unused_lanes = Signal(range(len(lanes)))
        m.d.sync += unused_lanes.eq(-self.neurons)
        column = register(m, self.place.column, "column")
        peek = register(m, self.peek, "peeking")
        self._load_lanes(m, steps[0].valid & steps[0].has_slot)

        for index, lane in enumerate(lanes):
            m.submodules[f"lane{index}"] = lane
            m.d.sync += lane.has_final.eq(unused_lanes < len(lanes) - index)
            m.d.comb += [port.eq(step) for port, step in zip(lane.steps, steps, strict=True)]
            m.d.comb += [
                *(a.eq(b) for a, b in zip(lane.contacts, gather.contacts[index], strict=True)),
                lane.column.eq(column),
                lane.peek.eq(peek),
                lane.wipe.eq(self.wipe[index : index + 1] if len(self.wipe) else 0),
                signature.digests[index].eq(lane.digest),
                signature.outcomes[index].eq(lane.outcome),
                self.views[index].eq(lane.view),
            ]

        digested = steps[lanes[0].digest_latency]
        row_done = steps[-1].valid & steps[-1].last
        m.d.sync += [
            gather.sending.strobe.eq(row_done),
            gather.sending.row.eq(steps[-1].row),
            gather.sending.bits.eq(Cat(lane.message for lane in lanes)),
            self.row.eq(steps[-1].row),
            self.fired.eq(Cat(lane.outcome.fired for lane in lanes)),
            self.done.eq(row_done & steps[-1].final),
        ]
        m.d.comb += [
            sequencer.start.eq(self.start),
            sequencer.advance.eq(gather.advance),
            sequencer.last_step.eq(self.last_step),
            sequencer.peek.eq(self.peek),
            sequencer.place.eq(self.place),
            sequencer.write.eq(self.write_step),
            gather.step_in.eq(sequencer.step),
            gather.load.eq(self.load),
            gather.swap.eq(self.done),
            gather.clear.eq(self.clear),
            gather.peek.eq(self.peek),
            signature.clear.eq(self.start),
            signature.digests_valid.eq(digested.valid & digested.last),
            signature.valid.eq(row_done),
            signature.final.eq(steps[-1].final),
            signature.unused_lanes.eq(unused_lanes),
            self.digest.eq(signature.value),
            self.signed.eq(signature.ready),
            self.step.eq(steps[1]),
        ]

        self._share_tick_and_pool(m)
        for name, counter in zip(SATURATIONS, self.saturations, strict=True):
            parts = [tree(group) for group in groups([lane.saturated[name] for lane in lanes])]
            if len(parts) > 1:
                parts = [register(m, part, f"{name}_hits{n}") for n, part in enumerate(parts)]
            hits = Signal(
                range(len(lanes) * (2 ** len(lanes[0].saturated[name]) - 1) + 1),
                name=f"{name}_hits",
            )
            m.d.sync += hits.eq(tree(parts))
            total = counter + hits
            m.d.sync += counter.eq(Mux(self.clear, 0, Mux(total[32], 2**32 - 1, total)))
        return m

    def _load_lanes(self, m: Module, has_synapses: Value) -> None:
        """Take the loader's writes to the lanes, and keep the synapses' types for them.

        In a large array they pass through a register for each group of lanes, since no wire
        crosses the chip in a cycle. Those are in a chain, or synthesis would merge them. They
        need no reset, which leaves no network for a late write to spoil.
        """
        config, load = self._config, self.load
        units, shared = config.lanes * config.lane_width, config.addressing == "offset"
        size = max(_GROUP_UNITS, units // _MOST_GROUPS) // config.lane_width
        for index, lane in enumerate(self._lanes):
            if index % size == 0 and units >= _GROUP_UNITS:
                load = register(m, load, f"load{index // size}")
            if index % size == 0 or not shared:
                constants = [
                    self._constants(m, load, contact.type, has_synapses, f"{index}_{n}")
                    for n, contact in enumerate(lane.contacts)
                ]
            m.d.comb += lane.load.eq(load)
            m.d.comb += [port.eq(own) for port, own in zip(lane.constants, constants, strict=True)]

    def _constants(
        self, m: Module, load: data.View, type: Value, wanted: Value, name: str
    ) -> data.View:
        """A copy of the synapses' types. Returns the constants of `type`, two cycles on."""
        layout = layouts.synapse_type(self._config.formats)
        write, read = ram(
            m, f"synapse_types{name}", layout, self._config.synapse_types, one_port=True
        )
        m.d.comb += [
            write.en.eq(load.synapse_type),
            write.addr.eq(load.type_index),
            write.data.eq(load.synapse_constants),
        ]
        look_up(m, write, read, type, wanted)
        return register(m, read.data, f"constants{name}")

    def _steps(self, m: Module, first: data.View, cycles: int) -> list[data.View]:
        """The step `first` as it was 0 to `cycles` cycles ago.

        Each stage counts its own slot and row. Few stages use them and synthesis drops the rest,
        which takes far fewer registers than carrying both all the way.
        """
        names = "valid", "has_slot", "first", "last", "final"
        steps = []
        for age, flags in enumerate(taps(m, Cat(first[name] for name in names), cycles, "flags")):
            step = Signal.like(first, name=f"step_{age}")
            m.d.comb += Cat(step[name] for name in names).eq(flags)
            for name, moves_on in (("slot", step.has_slot), ("row", step.last)):
                count = Signal.like(first[name], name=f"{name}_{age}", reset_less=True)
                m.d.comb += step[name].eq(count)
                with m.If(self.start | self.peek):
                    m.d.sync += count.eq(Mux(self.start, 0, self.place[name]))
                with m.Elif(step.valid & moves_on):
                    m.d.sync += count.eq(count + 1)
            steps.append(step)
        return steps

    def _share_tick_and_pool(self, m: Module) -> None:
        """Noise needs the tick's number, and global inhibition the last tick's summed outputs."""
        lanes = self._lanes
        tick = Signal.like(lanes[0].tick, name="noise_tick")
        pool, filling, row = (
            Signal.like(lanes[0].pool, name=n) for n in ("pool", "filling", "add")
        )
        m.d.sync += [
            tick.eq(Mux(self.clear, 0, tick + self.done)),
            row.eq(tree([lane.pooled for lane in lanes])),
            filling.eq(Mux(self.clear | self.start, 0, filling + row)),
            pool.eq(Mux(self.start, filling, pool)),
        ]
        for lane in lanes:
            m.d.comb += [lane.tick.eq(tick), lane.pool.eq(pool)]
