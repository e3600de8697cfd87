"""Simulation on a machine that is set up otherwise than ours."""

import os

import pytest

from pulsefab.errors import ToolError
from pulsefab_sim.simulators import verilator

USERS_OWN = {
    "WAVES": "1",
    "GUI": "1",
    "COCOTB_TEST_FILTER": "mine",
    "COCOTB_TESTCASE": "mine",
    "COCOTB_USER_COVERAGE": "1",
    "RANDOM_SEED": "none",
    "GPI_EXTRA": "mine",
    "PYGPI_USERS": "mine:start",
    "SIM_CMD_PREFIX": "false",
}


@pytest.mark.parametrize("sim", ["verilator", "icarus"])
def test_a_users_cocotb_variables_do_not_fail_a_shipped_vector(cli, sim):
    done = cli("verify", "golden/no-synapses", "--sim", sim, "--json", env=os.environ | USERS_OWN)
    assert [each["passed"] for each in done.json["vectors"]] == [True]


@pytest.mark.parametrize(("version", "message"), [("5.040", None), ("5.006", "is version 5.006")])
def test_without_the_wheel_the_systems_verilator_serves(tmp_path, monkeypatch, version, message):
    monkeypatch.setattr(verilator, "find_spec", lambda name: None)
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(ToolError, match=r"not found on PATH.*--sim icarus"):
        verilator.installation()
    program = tmp_path / "verilator"
    program.write_text(
        f'#!/bin/sh\n[ $1 = --getenv ] && echo /its/root || echo "Verilator {version}"'
    )
    program.chmod(0o755)
    if message:
        with pytest.raises(ToolError, match=message):
            verilator.installation()
    else:
        found = verilator.installation()
        assert (found.program, str(found.root)) == (program, "/its/root")
