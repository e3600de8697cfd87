"""The S2 cells and their shared weights: one lane for each feature, all in step."""

from amaranth import Array, Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from pulsefab.s2.config import StdpConfig
from pulsefab_hdl.parts.logic import delay, ram, register, taps

from .layouts import feature_shape, potential_width

# Cycles from `visit` until its effect shows in `any_found`, and from `synapse` to `weight`.
VISIT_LATENCY = 5
WEIGHT_LATENCY = 3


class S2Layer(wiring.Component):
    """Visits one position a cycle, in every feature. It never stalls.

    A cell may not be visited again within `VISIT_LATENCY` cycles.

    Ports:
        visit: Replace the potentials at `cell`. They keep their value if `keep`, and gain their
            weight at `synapse` if `add`. If `eligible`, they take part in the search.
        restart: Zero the peaks, and let the first `loaded` features fire again.
        search: Forget what was found. From now on each feature that has not fired notes its
            first highest potential above `limit`, with the place in its field of `synapse`.
        feature: Whom `write` and `retire` act on, and, a cycle later, the outputs describe.
        retire: That feature has fired.
    """

    def __init__(self, config: StdpConfig) -> None:
        self._config = config
        width, synapse = potential_width(config), range(config.synapses)
        visit = {"valid": 1, "keep": 1, "add": 1, "eligible": 1, "cell": range(config.cells)}
        write = {"valid": 1, "synapse": synapse, "weight": config.weight_bits}
        super().__init__(
            {
                "visit": In(data.StructLayout(visit)),
                "synapse": In(synapse),
                "restart": In(1),
                "loaded": In(range(config.features + 1)),
                "search": In(1),
                "limit": In(width),
                "feature": In(feature_shape(config)),
                "write": In(data.StructLayout(write)),
                "retire": In(1),
                "weight": Out(config.weight_bits),
                "best": Out(width),
                "where": Out(range(config.field**2)),
                "peak": Out(width),
                "any_found": Out(1),
                "all_fired": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        config, visit, width = self._config, self.visit, potential_width(self._config)
        store, fetch = ram(m, "cells", width * config.features, config.cells)
        # Stage 1 reads, 2 holds what was read, 3 holds the sums.
        valid = taps(m, visit.valid, 3, "valid")[-1]
        eligible = taps(m, visit.valid & visit.eligible, 3, "eligible")[-1]
        keep, add = delay(m, visit.keep, 2, "keep"), delay(m, visit.add, 2, "add")
        where = delay(m, self.synapse[2:], 3, "where")
        held = register(m, fetch.data, "held")
        m.d.comb += [
            fetch.addr.eq(visit.cell),
            store.addr.eq(delay(m, visit.cell, 3, "cell")),
            store.en.eq(valid),
        ]

        lanes: dict[str, list[Value]] = {name: [] for name in ("weight", "best", "where", "peak")}
        found, fired = Signal(config.features), Signal(config.features)
        for lane in range(config.features):
            chosen = self.feature == lane
            write, read = ram(m, f"weights_{lane}", config.weight_bits, config.synapses)
            weight = register(m, read.data, f"weight_{lane}")
            total = Mux(keep, held.word_select(lane, width), 0) + Mux(add, weight, 0)
            total = register(m, total[:width], f"total_{lane}")
            m.d.comb += [
                read.addr.eq(self.synapse),
                write.addr.eq(self.write.synapse),
                write.data.eq(self.write.weight),
                write.en.eq(self.write.valid & chosen),
                store.data.word_select(lane, width).eq(total),
            ]

            best, peak = (
                Signal(width, name=f"{n}_{lane}", reset_less=True) for n in ("best", "peak")
            )
            best_where = Signal.like(where, name=f"best_where_{lane}")
            with m.If(self.search):
                m.d.sync += [best.eq(self.limit), found[lane].eq(0)]
            with m.Elif(eligible & ~fired[lane] & (total > best)):
                m.d.sync += [best.eq(total), best_where.eq(where), found[lane].eq(1)]
            with m.If(self.restart):
                m.d.sync += [peak.eq(0), fired[lane].eq(self.loaded <= lane)]
            with m.Else():
                with m.If(valid & (total > peak)):
                    m.d.sync += peak.eq(total)
                with m.If(self.retire & chosen):
                    m.d.sync += fired[lane].eq(1)
            for values, value in zip(lanes.values(), (weight, best, best_where, peak), strict=True):
                values.append(value)

        for name, values in lanes.items():
            m.d.sync += getattr(self, name).eq(Array(values)[self.feature])
        m.d.sync += [self.any_found.eq(found.any()), self.all_fired.eq(fired.all())]
        return m
