"""The written Verilog against Amaranth's own simulator, on random logic."""

import operator
import random
import subprocess

import pytest
from amaranth import Cat, Const, Module, Mux, Shape, Signal
from amaranth.back import rtlil
from amaranth.lib.memory import Memory
from amaranth.sim import Simulator

from pulsefab.errors import ToolError
from pulsefab_hdl.writer.modules import write_verilog

BINARY = ["add", "sub", "mul", "and_", "or_", "xor", "eq", "ne", "lt", "le", "gt", "ge"]


def expression(rng, leaves, depth):
    if not depth:
        return rng.choice([*leaves, Const(rng.randrange(-4, 9))])
    a, b, c = (expression(rng, leaves, rng.randrange(depth)) for _ in range(3))
    places = b.as_unsigned()[:3]
    low = rng.randrange(len(a))
    others = [-a, ~a, abs(a), a.any(), a.all(), a.xor(), a << places, a >> places, Cat(a, b)]
    others += [a[low:], a[: low + 1], a.as_signed(), a.as_unsigned(), Mux(c, a, b)]
    others += [Cat(a).bit_select(places, 3), (a * b).as_unsigned() < (b * c).as_unsigned()]
    return rng.choice([getattr(operator, name)(a, b) for name in BINARY] + others)


def assign(m, rng, domain, target, leaves, depth):
    low = rng.choice([0, rng.randrange(len(target))])
    m.d[domain] += target[low : rng.choice([None, low + 2])].eq(expression(rng, leaves, 3))
    if depth and rng.random() < 0.5:
        with m.If(expression(rng, leaves, 1)[0]):
            assign(m, rng, domain, target, leaves, depth - 1)
        with m.Elif(expression(rng, leaves, 1)[0]):
            assign(m, rng, domain, target, leaves, depth - 1)
    elif depth:
        with m.Switch(leaves[0][:3]):
            for patterns in rng.sample([(0,), (1, 6), (6,), ("1-0",), (7,), ()], 3):
                with m.Case(*patterns):
                    if rng.random() < 0.8:
                        assign(m, rng, domain, target, leaves, depth - 1)
            with m.Default():
                if rng.random() < 0.5:
                    assign(m, rng, domain, target, leaves, 0)


@pytest.mark.filterwarnings("ignore::SyntaxWarning")
@pytest.mark.parametrize("seed", [0, *(pytest.param(n, marks=pytest.mark.slow) for n in (1, 2, 3))])
def test_random_logic_computes_what_amaranth_does(seed, tmp_path):
    rng, m = random.Random(seed), Module()
    inputs = [Signal(Shape(3 + n, n % 2 == 1), name=f"i{n}") for n in range(4)]
    outputs = [
        Signal(Shape(rng.choice([1, 5, 12, 40]), n % 3 == 0), name=f"o{n}") for n in range(40)
    ]
    for n, output in enumerate(outputs):
        assign(m, rng, ("sync", "comb")[n % 2], output, inputs + outputs[:n][-2:], 2)
    rows, wanted = [[rng.getrandbits(len(each)) for each in inputs] for _ in range(60)], []

    async def bench(ctx):
        for row in rows:
            ctx.set(Cat(inputs), Cat(map(Const, row, map(len, inputs))))
            await ctx.tick()
            wanted.extend(f"{each.name}={ctx.get(each.as_unsigned())}" for each in outputs)

    text = write_verilog(rtlil.convert(m, name="dut", ports=inputs + outputs)).text
    simulator = Simulator(m)
    simulator.add_clock(1e-8)
    simulator.add_testbench(bench)
    simulator.run()

    lines = ["module tb; reg clk = 0, rst = 1;"]
    lines += [f"reg [{len(each) - 1}:0] {each.name};" for each in inputs]
    lines += [f"wire [{len(each) - 1}:0] {each.name};" for each in outputs]
    lines += ["dut dut(.*); initial begin #1 clk = 1; #1 clk = 0; rst = 0;"]
    shown = " ".join(f'$display("{each.name}=%0d", {each.name});' for each in outputs)
    for row in rows:
        lines += [f"i{n} = {value};" for n, value in enumerate(row)]
        lines += [f"#1 clk = 1; #1 clk = 0; {shown}"]
    (tmp_path / "tb.sv").write_text("\n".join([*lines, "end endmodule", text]))
    subprocess.run(["iverilog", "-g2012", "tb.sv"], cwd=tmp_path, check=True)
    done = subprocess.run(["vvp", "a.out"], cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout.split() == wanted


def test_what_it_cannot_write_is_refused():
    m, a, b = Module(), Signal(4), Signal(4)
    m.d.comb += b.eq(9 // a)
    with pytest.raises(ToolError, match="divfloor"):
        write_verilog(rtlil.convert(m, ports=[a, b]))
    m = Module()
    m.submodules.words = words = Memory(shape=4, depth=4, init=[])
    read = words.read_port(transparent_for=[words.write_port()])
    text = rtlil.convert(m, ports=[read.addr, read.data])
    with pytest.raises(ToolError, match=r"meminit|does not fit"):
        write_verilog(text)
