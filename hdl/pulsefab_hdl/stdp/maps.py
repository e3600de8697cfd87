"""The scales of one presentation: where each lies in memory, and who has won at it."""

from amaranth import Cat, Module, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from pulsefab.s2.config import StdpConfig
from pulsefab.s2.waves import LONGEST_SIDE, MOST_SCALES, ORIENTATIONS
from pulsefab_hdl.parts.logic import register

from .layouts import BOX, CELL, MAP, RIVAL, SPIKE, map_layout

# Cycles from a new `argument` and `sizing` until every output has followed.
MAPS_LATENCY = 3


class Maps(wiring.Component):
    """Describes the map that `argument` names: a new one if `sizing`, else that of a spike.

    Ports:
        restart: Forget all maps.
        keep: Add the new map.
        won: The cell `winner` has fired while learning. The last winner allowed closes its scale.
        box: All of a new map, or the cells that the spike reaches.
        malformed, too_large: The argument must be refused.
    """

    def __init__(self, config: StdpConfig) -> None:
        self._config = config
        super().__init__(
            {
                "argument": In(24),
                "sizing": In(1),
                "restart": In(1),
                "keep": In(1),
                "won": In(1),
                "winner": In(CELL),
                "two_winners": In(1),
                "map": Out(map_layout(config)),
                "box": Out(BOX),
                "rival": Out(RIVAL),
                "closed": Out(1),
                "malformed": Out(1),
                "too_large": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        config, field, now, box = self._config, self._config.field, self.map, self.box
        sides, spike = data.View(MAP, self.argument), data.View(SPIKE, self.argument)
        scale = spike.scale[: (MOST_SCALES - 1).bit_length()]
        scales = Signal(range(MOST_SCALES + 1))
        places, cells = Signal(range(config.places + 1)), Signal(range(config.cells + 1))
        rivalled, closed = Signal(MOST_SCALES), Signal(MOST_SCALES)
        stored = _table(m, "maps", now, self.keep, scales, scale)
        rival = _table(m, "rivals", self.winner, self.won, scale, scale)
        places_after = places + register(m, now.rows * now.columns, "new_places")
        cells_after = cells + register(m, now.cell_rows * now.cell_columns, "new_cells")

        m.d.sync += [
            self.rival.eq(Cat(rival, rivalled.bit_select(scale, 1))),
            self.closed.eq(closed.bit_select(scale, 1)),
        ]
        with m.If(self.sizing):
            wrong = [(side < field) | (side > LONGEST_SIDE) for side in (sides.rows, sides.columns)]
            full = scales == MOST_SCALES, places_after > config.places, cells_after > config.cells
            m.d.sync += [
                now.rows.eq(sides.rows),
                now.columns.eq(sides.columns),
                now.cell_rows.eq(sides.rows - (field - 1)),
                now.cell_columns.eq(sides.columns - (field - 1)),
                now.first_place.eq(places),
                now.first_cell.eq(cells),
                box.top.eq(0),
                box.left.eq(0),
                box.bottom.eq(now.rows - 1),
                box.right.eq(now.columns - 1),
                self.malformed.eq(Cat(wrong).any()),
                self.too_large.eq(Cat(full).any()),
            ]
        with m.Else():
            # The table holds nothing yet for a scale that has no map.
            with m.If(spike.scale < scales):
                m.d.sync += now.eq(stored)
            for at, count, first, last in (
                (spike.row, now.cell_rows, box.top, box.bottom),
                (spike.column, now.cell_columns, box.left, box.right),
            ):
                m.d.sync += [first.eq(0), last.eq(at)]
                with m.If(at >= field):
                    m.d.sync += first.eq(at - (field - 1))
                with m.If(at >= count):
                    m.d.sync += last.eq(count - 1)
            outside = (
                spike.scale >= scales,
                spike.orientation >= ORIENTATIONS,
                spike.row >= now.rows,
                spike.column >= now.columns,
            )
            m.d.sync += [self.malformed.eq(Cat(outside).any()), self.too_large.eq(0)]

        with m.If(self.keep):
            m.d.sync += [scales.eq(scales + 1), places.eq(places_after), cells.eq(cells_after)]
        with m.If(self.won):
            m.d.sync += [
                rivalled.bit_select(scale, 1).eq(1),
                closed.bit_select(scale, 1).eq(self.rival.valid | ~self.two_winners),
            ]
        with m.If(self.restart):
            m.d.sync += [each.eq(0) for each in (scales, places, cells, rivalled, closed)]
        return m


def _table(
    m: Module, name: str, entry: Value, write: Value, write_at: Value, read_at: Value
) -> Value:
    """A table with an entry for each scale, which is read within the cycle."""
    m.submodules[name] = memory = Memory(shape=entry.shape().size, depth=MOST_SCALES, init=[])
    writer, reader = memory.write_port(), memory.read_port(domain="comb")
    m.d.comb += [writer.en.eq(write), writer.addr.eq(write_at), writer.data.eq(entry)]
    m.d.comb += reader.addr.eq(read_at)
    return reader.data
