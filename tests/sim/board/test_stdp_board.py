import sys

import pytest

from pulsefab.stdp import StdpConfig
from pulsefab_sim.board.emulator import emulate


def test_verilog_exports_the_stdp_core(cli, tmp_path):
    chosen = "verilog", "--out", "core.v", "--core", "stdp"
    assert "the nearest is 'features'" in cli(*chosen, "--stdp", "feature=2", code=2).stderr
    assert "do not apply" in cli(*chosen, "--lanes", 2, code=2).stderr
    assert cli(*chosen, "--stdp", "features=2", "--json").json["stdp"]["features"] == 2
    assert "module pulsefab_stdp(" in (tmp_path / "core.v").read_text()


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs pseudo-terminals")
def test_the_stdp_core_passes_its_vectors_behind_the_link(cli):
    with emulate("ulx3s-85f", core=StdpConfig(field=4, features=4)) as board:
        port = "--port", board.port, "--timeout", 60
        assert "STDP core: weight_bits=8, field=4" in cli("board", "info", *port).stdout
        result = cli("board", "verify", *port, "--json").json
    assert result["passed"] and len(result["vectors"]) == 2
