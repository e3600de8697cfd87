"""A graph as a pipeline, in Amaranth's simulator."""

from amaranth import ClockDomain, Module
from amaranth.sim import Simulator

from pulsefab_hdl.parts.generated import GeneratedUnit


def played(graph, lines):
    """The unit's outputs, with a new line in every cycle."""
    unit, got = GeneratedUnit(graph), []

    async def bench(ctx):
        for line in lines + lines[:1] * unit.latency:
            got.append({name: ctx.get(unit.result(name)) for name in graph.outputs})
            for name in graph.inputs:
                ctx.set(getattr(unit, name), line[name])
            await ctx.tick()

    top = Module()
    top.domains.sync, top.submodules.unit = ClockDomain("sync"), unit
    simulator = Simulator(top)
    simulator.add_clock(1e-8)
    simulator.add_testbench(bench)
    simulator.run()
    return got[unit.latency :]
