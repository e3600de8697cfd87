import csv

import pytest

from pulsefab.errors import InputError
from pulsefab.papers.reproduce import reproduce
from pulsefab.papers.stdp.experiments import _runs
from stdp_cases import save_shapes


@pytest.mark.slow
def test_a_small_run_gives_both_tables_and_honest_claims(tmp_path, monkeypatch):
    for name, value in {
        "HEIGHT": 160,
        "FEATURES": 2,
        "PRESENTATIONS": 600,
        "SEEDS": (1, 2),
    }.items():
        monkeypatch.setattr(_runs, name, value)
    # The motorbikes look like the backgrounds, so no claim about them can hold.
    classes = {"faces": "ring", "motorbikes": None, "background": None}
    data = save_shapes(tmp_path / "data", classes, 12, side=110)
    results = reproduce("stdp", tmp_path / "out", data=data)

    holds = {claim["name"].split(", %")[0]: claim["holds"] for claim in results["claims"]}
    assert holds["table 1: faces, potential + RBF, equilibrium"]
    assert not holds["table 1: motorbikes, potential + RBF, equilibrium"]
    assert not holds["table 2: three classes, potential + RBF, correct"]
    assert {"weight-bits.png", "mixed-evolution.png", "faces-hebbian.png"} < set(results["files"])
    _, *rows = csv.reader((tmp_path / "out/table-2.csv").read_text().splitlines())
    assert [sum(map(float, row[2:])) for row in rows] == pytest.approx([100] * 9, abs=0.2)


def test_says_what_data_it_needs(tmp_path):
    with pytest.raises(InputError, match=r"needs --data DIR.*faces, motorbikes, background"):
        reproduce("stdp", tmp_path / "out")
    with pytest.raises(InputError, match="faces: no such folder"):
        reproduce("stdp", tmp_path / "out", data=tmp_path)
    assert not (tmp_path / "out").exists()
