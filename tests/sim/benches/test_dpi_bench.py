"""docs/examples/dpi_bench.sv, which calls an exported rule under Verilator."""

from pathlib import Path

import pytest

from pulsefab.io.programs import run_program
from pulsefab_sim.simulators import verilator

BENCH = Path(__file__).parents[3] / "docs" / "examples" / "dpi_bench.sv"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("comparison", "passes", "said"),
    [
        ("sum >= int'(threshold)", True, "PASS: 100000"),
        ("sum > int'(threshold)", False, "expected"),
    ],
)
def test_the_bench_passes_the_design_and_fails_a_fault(cli, tmp_path, comparison, passes, said):
    cli("rule", "export", "tinyodin", "--out", ".")
    text = BENCH.read_text().replace("sum >= int'(threshold)", comparison)
    (tmp_path / BENCH.name).write_text(text)
    # pulsefab's build compiles each Vtop*.cpp. Verilator's own prototypes must match the header's.
    source = '#include "Vtop__Dpi.h"\n#include "pulsefab_tinyodin.c"\n'
    (tmp_path / "Vtop_rule.cpp").write_text(source)
    files = ["pulsefab_tinyodin_pkg.sv", BENCH.name]
    verilator.build(tmp_path, files, "dpi_bench", waves=False, cocotb=False)
    code, output = run_program([tmp_path / "dpi_bench"], tmp_path)
    assert (code == 0) == passes
    assert said in output
