"""Walks a rectangle of one scale, and turns its rows and columns into memory addresses."""

from enum import IntEnum

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from pulsefab.s2.config import StdpConfig
from pulsefab_hdl.parts.logic import delay, ram, register, taps

from .layer import VISIT_LATENCY, WEIGHT_LATENCY, S2Layer
from .layouts import BOX, RIVAL, SPIKE, map_layout

_ADDRESS_LATENCY = 3


class Rectangle(IntEnum):
    WIPE = 0  # the places of the box, and the cells among them
    ADD = 1  # the spike's weights to the cells of the box, searching for a winner
    SEARCH = 2  # the same cells again
    LEARN = 3  # offer the synapses of the field that is the box


class Walker(wiring.Component):
    """Walks a box of the maps, and keeps which orientation, if any, has fired at each C1 place.

    The inputs must stay as they are from `start` or `mark` until `busy` falls.

    Ports:
        start: Do `job` on `box`, in the scale that `map` describes.
        mark: Note the place of `spike`; `repeated` pulses if it had fired already.
        rival: While it is valid, cells within `reach` of it are left out of the search.
        visit, synapse: For the layer.
        arrived: During LEARN, for the weight that the layer gives in this cycle.
    """

    def __init__(self, config: StdpConfig, layer: S2Layer) -> None:
        self._config = config
        super().__init__(
            {
                "start": In(1),
                "job": In(2),
                "box": In(BOX),
                "map": In(map_layout(config)),
                "spike": In(SPIKE),
                "mark": In(1),
                "rival": In(RIVAL),
                "reach": In(8),
                "busy": Out(1),
                "repeated": Out(1),
                "visit": Out(layer.visit.shape()),
                "synapse": Out(layer.synapse.shape()),
                "arrived": Out(data.StructLayout({"valid": 1, "before": 1})),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        box, job = self.box, self.job
        walking, row, column, orientation = Signal(), Signal(8), Signal(8), Signal(2)
        with m.If(self.start):
            m.d.sync += [walking.eq(1), row.eq(box.top), column.eq(box.left)]
        with m.Elif(walking):
            with m.If(job == Rectangle.LEARN):
                m.d.sync += orientation.eq(orientation + 1)
            with m.If((job != Rectangle.LEARN) | orientation.all()):
                m.d.sync += column.eq(column + 1)
                with m.If(column == box.right):
                    m.d.sync += [
                        row.eq(row + 1),
                        column.eq(box.left),
                        walking.eq(row != box.bottom),
                    ]

        # `busy` is a register, and may fall in the very cycle that shows the result.
        last = _ADDRESS_LATENCY + max(VISIT_LATENCY - 2, WEIGHT_LATENCY)
        valid = taps(m, walking, last, "valid")
        marks = taps(m, self.mark, _ADDRESS_LATENCY + 2, "marks")
        m.d.sync += self.busy.eq(Cat(self.start, *valid, *marks).any())
        self._cells(m, valid, row, column, orientation)
        self._places(m, valid, marks, row, column, orientation)
        return m

    def _cells(
        self, m: Module, valid: list[Value], row: Value, column: Value, orientation: Value
    ) -> None:
        scale, job, rival, spike = self.map, self.job, self.rival.cell, self.spike
        side = self._config.field.bit_length() - 1
        inside = (row < scale.cell_rows) & (column < scale.cell_columns)
        near = [
            register(m, abs(register(m, ours - theirs, f"{name}_apart")), f"{name}_distance")
            <= self.reach
            for name, ours, theirs in (("row", row, rival.row), ("column", column, rival.column))
        ]
        met = Cat(spike.orientation[:2], (spike.column - column)[:side], (spike.row - row)[:side])
        own = Cat(orientation, (column - self.box.left)[:side], (row - self.box.top)[:side])
        cell = _address(m, "cell", scale.first_cell, scale.cell_columns, row, column)
        synapse = delay(m, Mux(job == Rectangle.LEARN, own, met), _ADDRESS_LATENCY, "synapse")
        silenced = register(m, self.rival.valid & near[0] & near[1], "silenced")
        inside = delay(m, inside & (job != Rectangle.LEARN), _ADDRESS_LATENCY, "inside")
        m.d.comb += [
            self.visit.valid.eq(valid[_ADDRESS_LATENCY] & inside),
            self.visit.keep.eq(job != Rectangle.WIPE),
            self.visit.add.eq(job == Rectangle.ADD),
            self.visit.eligible.eq(~silenced),
            self.visit.cell.eq(cell),
            self.synapse.eq(synapse),
        ]

    def _places(
        self,
        m: Module,
        valid: list[Value],
        marks: list[Value],
        row: Value,
        column: Value,
        orientation: Value,
    ) -> None:
        # An orientation, and above it whether the place has fired.
        write, read = ram(m, "places", 3, self._config.places)
        row, column = Mux(self.mark, self.spike.row, row), Mux(self.mark, self.spike.column, column)
        place = _address(m, "place", self.map.first_place, self.map.columns, row, column)
        held, at = register(m, read.data, "held"), _ADDRESS_LATENCY
        wanted = Cat(delay(m, orientation, at + 2, "orientation"), 1)
        m.d.comb += [
            read.addr.eq(place),
            write.addr.eq(register(m, place, "written")),
            write.data.eq(Mux(marks[at + 1], Cat(self.spike.orientation[:2], 1), 0)),
            write.en.eq(marks[at + 1] | valid[at + 1] & (self.job == Rectangle.WIPE)),
            self.repeated.eq(marks[at + 2] & held[2]),
            self.arrived.valid.eq(valid[at + WEIGHT_LATENCY] & (self.job == Rectangle.LEARN)),
            self.arrived.before.eq(register(m, held == wanted, "before")),
        ]


def _address(m: Module, name: str, first: Value, stride: Value, row: Value, column: Value) -> Value:
    above = register(m, register(m, row, f"{name}_row") * stride, f"{name}_above")
    along = register(m, first + register(m, column, f"{name}_column"), f"{name}_along")
    return register(m, (above + along)[: len(first)], name)
