"""One presentation: its maps, its spikes, the competition, and the winners' updates."""

from contextlib import AbstractContextManager

from amaranth import Array, Cat, Module, Mux, Signal, Value
from amaranth.hdl import ValueLike
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from pulsefab.array.protocol import Fault
from pulsefab.s2.config import StdpConfig
from pulsefab.s2.features import COUNT_BITS
from pulsefab.s2.protocol import StdpReply
from pulsefab_hdl.parts.logic import delay, ram, taps
from pulsefab_hdl.parts.records import header

from .layer import S2Layer
from .layouts import CELL, feature_shape, potential_width, rule_layout
from .learner import Learner
from .maps import MAPS_LATENCY, Maps
from .walker import Rectangle, Walker

HOST_LATENCY = 3


class Presenter(wiring.Component):
    """S2 and C2, with all their state.

    Ports:
        start: Begin a presentation to the first `loaded` features.
        map, spike: Carry out that command. `argument` must stay until `done` pulses.
        fault: Beside `done`, why the command was refused.
        log: The words of the FIRE and LEARNED records, which cannot be held back.
        host: Between commands, selects the `weight`, `firings` and `peak` that show
            `HOST_LATENCY` cycles later, and writes `argument` to either of the first two.
    """

    def __init__(self, config: StdpConfig) -> None:
        self._config = config
        host = {
            "feature": feature_shape(config),
            "synapse": range(config.synapses),
            "write_weight": 1,
            "write_firings": 1,
        }
        super().__init__(
            {
                "rule": In(rule_layout(config)),
                "loaded": In(range(config.features + 1)),
                "learn": In(1),
                "start": In(1),
                "map": In(1),
                "spike": In(1),
                "argument": In(24),
                "done": Out(1),
                "fault": Out(Fault.CAPACITY.bit_length()),
                "log": Out(data.StructLayout({"valid": 1, "word": 32})),
                "host": In(data.StructLayout(host)),
                "weight": Out(config.weight_bits),
                "firings": Out(COUNT_BITS),
                "peak": Out(potential_width(config)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        config, host = self._config, self.host
        m.submodules.maps = maps = Maps(config)
        m.submodules.layer = layer = S2Layer(config)
        m.submodules.walker = walker = Walker(config, layer)
        m.submodules.learner = learner = Learner(config)
        count, counted = ram(m, "firings", COUNT_BITS, max(2, config.features))
        feature = Signal(feature_shape(config))
        idle = self._control(m, maps, layer, walker, learner, feature)

        m.d.sync += [
            layer.feature.eq(Mux(idle, host.feature, feature)),
            layer.write.eq(learner.new),
            self.firings.eq(counted.data),
        ]
        with m.If(host.write_weight):
            m.d.sync += layer.write.eq(Cat(1, host.synapse, self.argument))
        m.d.comb += [
            counted.addr.eq(layer.feature),
            count.addr.eq(Mux(idle, host.feature, feature)),
            count.data.eq(Mux(idle, self.argument, self.firings + ~self.firings.all())),
            count.en.eq(host.write_firings | maps.won),
            maps.argument.eq(self.argument),
            maps.sizing.eq(walker.job == Rectangle.WIPE),
            maps.restart.eq(self.start),
            maps.two_winners.eq(self.rule.two_winners),
            layer.visit.eq(walker.visit),
            layer.synapse.eq(Mux(idle, host.synapse, walker.synapse)),
            layer.restart.eq(self.start),
            layer.loaded.eq(self.loaded),
            layer.limit.eq(self.rule.limit),
            walker.map.eq(maps.map),
            walker.rival.eq(maps.rival),
            walker.spike.eq(self.argument),
            walker.reach.eq(self.rule.reach),
            learner.rule.eq(self.rule),
            learner.firings.eq(self.firings),
            learner.old.eq(Cat(walker.arrived, layer.weight)),
            self.weight.eq(layer.weight),
            self.peak.eq(layer.peak),
        ]
        return m

    def _control(
        self,
        m: Module,
        maps: Maps,
        layer: S2Layer,
        walker: Walker,
        learner: Learner,
        feature: Value,
    ) -> Value:
        """Build the state machine. Returns whether it is idle."""
        config, job, spike = self._config, walker.job, walker.spike
        side = config.field.bit_length() - 1
        number = Signal(range(config.places + 1))  # of the spike
        step = Signal(2)
        winner, cell = Signal.like(feature), Signal(CELL)
        potential = Signal(potential_width(config))
        m.d.comb += maps.winner.eq(cell)
        m.d.sync += self.log.valid.eq(0)

        def log(*words: ValueLike) -> AbstractContextManager[None]:
            """Use as ``with log(...):`` for the cycle of the last word."""
            last = step == len(words) - 1
            m.d.sync += [self.log.eq(Cat(1, Array(words)[step])), step.eq(Mux(last, 0, step + 1))]
            return m.If(last)

        # The features' best cells pass by in order, so the lowest feature keeps a tie.
        polling = Signal()
        polled = taps(m, polling, 2, "polled")
        candidate = delay(m, feature, 2, "candidate")
        with m.If(polled[2] & (layer.best > potential)):
            m.d.sync += [
                potential.eq(layer.best),
                winner.eq(candidate),
                cell.row.eq(spike.row - layer.where[side:]),
                cell.column.eq(spike.column - layer.where[:side]),
            ]
        with m.If(walker.repeated):
            m.d.sync += self.fault.eq(Fault.COMMAND)
        with m.If(self.start):
            m.d.sync += number.eq(0)

        with m.FSM() as fsm:
            with m.State("idle"):
                m.d.sync += [self.fault.eq(0), job.eq(Mux(self.map, Rectangle.WIPE, Rectangle.ADD))]
                with m.If(self.map | self.spike):
                    m.next = "look up"

            with m.State("look up"):
                m.d.sync += step.eq(step + 1)
                with m.If(step == MAPS_LATENCY - 1):
                    m.d.sync += [step.eq(0), walker.box.eq(maps.box)]
                    m.next = "begin"

            with m.State("begin"):
                resting = self.learn & (maps.closed | layer.all_fired) & (job != Rectangle.WIPE)
                m.d.sync += [feature.eq(0), potential.eq(0)]
                with m.If(maps.malformed | maps.too_large):
                    m.d.sync += self.fault.eq(Mux(maps.malformed, Fault.COMMAND, Fault.CAPACITY))
                    m.next = "done"
                with m.Elif(resting & (job == Rectangle.SEARCH)):
                    m.next = "done"
                with m.Else():
                    m.d.comb += [
                        walker.start.eq(~resting),
                        walker.mark.eq(job == Rectangle.ADD),
                        layer.search.eq(1),
                    ]
                    m.next = "walk"

            with m.State("walk"), m.If(~walker.busy):
                m.d.comb += maps.keep.eq(job == Rectangle.WIPE)
                with m.If(layer.any_found & ~self.fault.any()):
                    m.next = "poll"
                with m.Else():
                    m.next = "done"

            with m.State("poll"):
                m.d.comb += polling.eq(1)
                m.d.sync += feature.eq(feature + 1)
                with m.If(feature == config.features - 1):
                    m.next = "elect"

            with m.State("elect"), m.If(~polled[2] & ~polled[1]):
                m.d.sync += feature.eq(winner)
                m.next = "fire"

            with m.State("fire"):
                place = spike.scale << 20 | cell.as_value()
                with log(header(StdpReply.FIRE, winner), number, place, potential):
                    m.d.comb += [layer.retire.eq(1), learner.start.eq(self.learn)]
                    m.d.sync += job.eq(Mux(self.learn, Rectangle.LEARN, Rectangle.SEARCH))
                    with m.If(self.learn):
                        m.next = "find rate"
                    with m.Else():
                        m.next = "look up"

            with m.State("find rate"):
                box, far = walker.box, config.field - 1
                m.d.sync += [box.top.eq(cell.row), box.bottom.eq(cell.row + far)]
                m.d.sync += [box.left.eq(cell.column), box.right.eq(cell.column + far)]
                with m.If(learner.ready):  # never in the first cycle, so the box is there
                    m.d.comb += walker.start.eq(1)
                    m.next = "update"

            with m.State("update"), m.If(learner.new.valid & learner.new.synapse.all()):
                m.next = "sign"

            # The same spike may have brought other features to the threshold: search again.
            with m.State("sign"), log(header(StdpReply.LEARNED, winner), learner.digest):
                m.d.comb += maps.won.eq(1)
                m.d.sync += job.eq(Rectangle.SEARCH)
                m.next = "look up"

            with m.State("done"):
                m.d.comb += self.done.eq(1)
                m.d.sync += number.eq(number + (job != Rectangle.WIPE))
                m.next = "idle"
        return fsm.ongoing("idle")
