"""What is proved, what is refuted, and what must be neither."""

import itertools
import shutil
from pathlib import Path

import pytest

from pulsefab.errors import PulsefabError, ToolError
from pulsefab.rules.graph import Graph, word
from pulsefab_sim.units.bench import read_bench
from pulsefab_sim.units.products import Products
from pulsefab_sim.units.proof import refutation
from pulsefab_sim.units.verdict import verify_unit

EXAMPLES = Path(__file__).parents[3] / "docs" / "examples"
RARE = "(v == -1234 && i == 57 && level == 1619)"  # one input in 2^31
CLOCKED = {"ports": "input clk, rst, ", "clock": "clk", "reset": "rst"}
pytestmark = pytest.mark.slow  # since the first run of Yosys on a machine takes a minute


def test_a_fault_on_one_input_in_two_billion_is_found_with_its_values(check):
    body = f"assign y = good ^ {RARE};"
    assert check(body).passed
    found = check(body, prove=True).counterexample
    assert found.names == {"v": -1234, "current": 57, "threshold": 1619}
    assert (found.expected, found.actual) == ({"y": -868}, {"y": -867})


def test_assume_can_leave_a_fault_out(check):
    assert check(f"assign y = good ^ {RARE};", prove=True, assume="current != 57").proved


def test_a_proof_that_runs_out_of_time_is_an_error(check):
    with pytest.raises(ToolError, match=r"bench\.toml: the proof ran out of time"):
        check(prove=True, seconds=1e-6)


@pytest.mark.parametrize("fault", ["1'b0", f"(was && {RARE})"])
def test_a_pipeline_is_proved_for_any_inputs_that_follow(check, fault):
    body = f"""reg [11:0] a, b; reg was; assign y = b;
      always @(posedge clk or posedge rst)
        if (rst) {{a, b, was}} <= 0; else {{a, b, was}} <= {{good, a ^ {fault}, v == 1001}};"""
    verdict = check(body, prove=True, latency=2, **CLOCKED)
    assert verdict.proved == (fault == "1'b0")
    assert verdict.proved or verdict.counterexample.names["v"] == 1001


def test_a_fault_that_takes_long_to_show_is_neither_proved_nor_reported(check):
    body = """reg [39:0] age = 0; reg [11:0] a; assign y = a;
      always @(posedge clk) begin age <= age + 1; a <= good ^ age[39]; end"""
    with pytest.raises(ToolError, match="nothing is proved"):
        check(body, prove=True, **CLOCKED)


@pytest.mark.parametrize(
    "body",
    [
        f"assign y = {RARE} ? 12'bx : good;",
        f"assign y = {RARE} ? 12'bz : good;",
        f"wire u; assign y = good ^ ({RARE} & u);",
        f"wire [2:0] zeros = 0; assign y = good ^ zeros[{{2{{{RARE}}}}}];",
        f"wire [2:0] zeros = 0; assign y = good ^ zeros[{{2{{{RARE}}}}} +: 2];",
        f"wire [2:0] zeros = i ^ i; assign y = good ^ zeros[{{{RARE}, 5'b0}}];",
        f"wire [3:0] d = !{RARE}, q = 4'd1 / d; assign y = good & {{12{{q[0]}}}};",
        f"wire [3:0] d = !{RARE}, q = 4'd0 % d; assign y = good ^ q;",
        f"reg m[0:2]; initial {{m[0], m[1], m[2]}} = 0; assign y = good ^ m[{{2{{{RARE}}}}}];",
        f"reg m[0:1]; initial begin m[0] = 0; m[1] = 0; end assign y = good ^ m[{{{RARE}, 3'b0}}];",
        f"reg m[0:1]; initial m[0] = 0; assign y = good ^ m[{RARE}];",
        f"reg [11:0] r; always @* if (!{RARE}) r = good; assign y = r;",
        f"reg [11:0] r; always @* (* full_case *) case ({RARE}) 0: r = good; endcase assign y = r;",
        f"reg r = 0; always @(posedge i[0]) r <= {RARE}; assign y = good ^ r;",
        f"assign y = good; assign y = good ^ {RARE};",
        f"wire loop = {RARE} & ~loop; assign y = good ^ loop;",
        f"always @* assume (!{RARE}); assign y = good ^ {RARE};",
    ],
)
def test_what_verilog_leaves_open_is_never_proved(bench, body):
    read = read_bench(bench(body))
    try:
        rows = refutation(read, 60)
    except PulsefabError as error:
        assert "proof cannot cover" in str(error) or "check -assert" in str(error)
    else:
        assert rows is not None and rows.tolist() == [[57, 1619, -1234]]


@pytest.mark.parametrize(
    ("edges", "cause"),
    [
        ("negedge clk", "falling edge"),
        ("posedge i[0]", "not clocked by the bench's clock"),
        ("posedge clk or posedge spike", "asynchronous reset"),
    ],
)
def test_only_one_clock_edge_is_covered(bench, edges, cause):
    body = f"reg [11:0] r; always @({edges}) if (spike) r <= 0; else r <= good; assign y = r;"
    with pytest.raises(PulsefabError, match=cause):
        refutation(read_bench(bench(body, **CLOCKED)), 60)


@pytest.mark.parametrize("entry", [0, 1])
def test_a_table_from_a_file_is_part_of_the_proof(check, tmp_path, entry):
    (tmp_path / "rom.hex").write_text(f"0 {entry}\n")
    body = f'reg [3:0] m[0:1]; initial $readmemh("rom.hex", m); assign y = good ^ m[{RARE}];'
    assert check(body, prove=True).proved == (entry == 0)


@pytest.mark.parametrize("sum_", ["far + 64'd1", "far - -64'd1", "-(~far)"])
def test_a_sum_of_64_bits_can_overflow(bench, sum_):
    body = f"wire [63:0] far = {{1'b0, {{63{{{RARE}}}}}}}, s = {sum_}; assign y = good ^ s[63];"
    assert refutation(read_bench(bench(body)), 60).tolist() == [[57, 1619, -1234]]


def test_the_facts_about_products_hold_of_true_products():
    a, b, c, d = word("a", (-4, 3)), word("b", (0, 3)), word("c", (-2, 3)), word("d", (-4, 3))
    products = Products()
    both = {**products.in_rule(Graph({"ab": a * b})), "cd": products.in_design(c, d)}
    graph = Graph(both | {str(n): fact for n, fact in enumerate(products.facts())})
    for row in itertools.product(*(range(each.low, each.high + 1) for each in (a, b, c, d))):
        ab, cd = row[0] * row[1], row[2] * row[3]
        sizes = {"product 0": abs(ab), "product 1": abs(cd)}
        values = graph.run(dict(zip("abcd", row, strict=True)) | sizes)
        assert (values.pop("ab"), values.pop("cd")) == (ab, cd) and all(values.values())


@pytest.mark.parametrize("name", ["neuron", "potential-synapse", "current-synapse"])
def test_the_manuals_cells_are_proved(name):
    assert verify_unit(
        EXAMPLES / f"{name}-bench.toml", sim="verilator", prove=True, seconds=120
    ).proved


@pytest.mark.parametrize(
    ("good", "bad"),
    [
        (
            "distance * decay",
            "distance * (decay ^ (weight == 77777 && rest == 1234 && decay == 999))",
        ),
        ("gain * sense", "(gain * sense + (gain == 321 && sense == 4321) * 4096)"),
    ],
)
def test_a_rare_fault_at_a_multiplier_is_found(good, bad, tmp_path):
    text = (EXAMPLES / "cells.v").read_text()
    assert text.count(good) == 1
    (tmp_path / "cells.v").write_text(text.replace(good, bad))
    path = Path(shutil.copy(EXAMPLES / "current-synapse-bench.toml", tmp_path))
    assert not verify_unit(path, sim="verilator", prove=True, seconds=120).passed
