import json
import sys

import numpy as np
import pytest
from click.testing import CliRunner

from pulsefab.cli import main
from pulsefab.papers import reproduce
from pulsefab.papers.claims import Claim, Control, Findings


@pytest.fixture
def toy(monkeypatch):
    """Makes this module's `run` the experiment `toy`."""
    monkeypatch.setitem(sys.modules, "toy_experiment", sys.modules[__name__])
    monkeypatch.setattr(reproduce, "experiments", lambda: {"toy": "toy_experiment"})


def run(folder, data):
    (folder / "figure.txt").write_text("drawn")
    claims = [
        Claim(
            "true",
            1,
            np.float32(0.1),
            lambda x: x > 0,
            Control("no synapses", 0),
            papers_bound=True,
        ),
        Claim(
            "has data",
            None,
            {"counts": np.arange(2), "gap": np.nan},
            lambda _: data,
            "a toy",
            beside={"peer": 3},
        ),
    ]
    return Findings(claims, {"curve": np.array([1 / 3])})


def test_results_are_plain_json_with_a_version(toy, tmp_path):
    out = tmp_path / "out"
    done = CliRunner().invoke(main, ["reproduce", "toy", f"--data={tmp_path}", f"--out={out}"])
    assert done.exit_code == 0
    assert json.loads((out / "results.json").read_text()) == {
        "format": 1,
        "experiment": "toy",
        "claims": [
            {
                "name": "true",
                "paper": 1,
                "measured": 0.1,
                "holds": True,
                "bound": "paper",
                "control": 0,
                "control_note": "no synapses",
                "control_misses": True,
                "beside": None,
            },
            {
                "name": "has data",
                "paper": None,
                "measured": {"counts": [0, 1], "gap": None},
                "holds": True,
                "bound": "ours",
                "control": None,
                "control_note": "a toy",
                "control_misses": None,
                "beside": {"peer": 3},
            },
        ],
        "measurements": {"curve": [0.333333]},
        "files": ["figure.txt"],
    }


def test_a_claim_that_fails_exits_1_and_keeps_the_results(toy, tmp_path):
    arguments = ["reproduce", "toy", f"--out={tmp_path}"]
    done = CliRunner().invoke(main, arguments)
    assert done.exit_code == 1
    assert "FAILS  has data" in done.stdout
    assert (tmp_path / "figure.txt").exists()
    again = CliRunner().invoke(main, arguments)
    assert again.exit_code == 2
    assert "--overwrite" in again.stderr


@pytest.mark.parametrize(("measured", "control"), [(1, 0), (1, 1), (0, 0), (0, 1)])
def test_a_claim_holds_only_if_it_meets_its_bound_and_its_control_does_not(measured, control):
    judged = Claim("above 0", None, measured, lambda x: x > 0, Control("bare", control)).judged()
    assert judged["holds"] is ((measured, control) == (1, 0))
    said = reproduce.describe({"claims": [judged]})
    assert said.startswith("holds" if judged["holds"] else "FAILS")
    assert said.endswith("control, bare: 1, which meets the bound" if control else "bare: 0")


def test_bad_arguments_are_named(cli, tmp_path):
    assert "nearest is 'gradient'" in cli("reproduce", "gradeint", "--out", "o", code=2).stderr
    done = cli("reproduce", "gradient", "--data", "absent", "--out", "o", code=2)
    assert "absent: no such folder" in done.stderr
    assert not list(tmp_path.iterdir())


def test_help_lists_every_experiment(cli):
    text = " ".join(cli("reproduce", "--help").stdout.split())
    for name, module in reproduce.experiments().items():
        assert f"{name} {reproduce.headline(module)[:20]}" in text
