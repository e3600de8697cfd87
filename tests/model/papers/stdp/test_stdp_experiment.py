import csv
import shutil

import pytest

from pulsefab.errors import InputError
from pulsefab.papers.reproduce import reproduce
from pulsefab.papers.stdp.experiments import _pictures, _runs, stdp
from stdp_cases import save_shapes


@pytest.mark.slow
def test_a_small_run_gives_both_tables_and_honest_claims(tmp_path, monkeypatch):
    monkeypatch.setattr(_pictures, "HEIGHT", 160)
    monkeypatch.setattr(_runs, "FEATURES", 2)
    monkeypatch.setattr(_runs, "PRESENTATIONS", 600)
    monkeypatch.setattr(stdp, "SEEDS", (1, 2))
    monkeypatch.setattr(stdp, "SPLITS", (1, 2))
    # The motorbikes look like the backgrounds, so no claim about them can hold.
    classes = {"faces": "ring", "motorbikes": None, "background": None}
    data = save_shapes(tmp_path / "data/caltech", classes, 12, side=110).parent
    shutil.copytree(data / "caltech/test/background", data / "bsds/images")
    results = reproduce("stdp", tmp_path / "out", data=data)

    claims = {claim["name"].split(", %")[0]: claim for claim in results["claims"]}
    assert len(claims) == 19
    for name in "table 1: faces, potential + RBF", "more scales: faces, 2 random splits":
        assert claims[name]["measured"]["equilibrium"] == 100
    assert (
        claims["more scales: faces, against BSDS pictures kept back"]["measured"]["against_others"]
        > 90
    )
    assert not any(claim["holds"] for name, claim in claims.items() if "motorbikes" in name)
    assert not claims["table 2: three classes, potential + RBF"]["holds"]
    assert results["measurements"]["pictures"]["others"] == 6
    assert {"weight-bits.png", "mixed-evolution.png", "faces-hebbian.png"} < set(results["files"])
    _, *rows = csv.reader((tmp_path / "out/table-2.csv").read_text().splitlines())
    assert [sum(map(float, row[2:])) for row in rows] == pytest.approx([100] * 9, abs=0.2)


def test_a_random_split_deals_every_picture_once_and_keeps_the_sizes():
    pictures = _pictures.Pictures({"faces": list(range(9))}, {"train": {"faces": 4}})
    assert pictures.halves("faces", None) == ([0, 1, 2, 3], [4, 5, 6, 7, 8])
    (train, test), (other, _) = (pictures.halves("faces", seed) for seed in (1, 2))
    assert sorted(train + test) == list(range(9)) and len(train) == 4 and set(train) != set(other)


def test_says_what_data_it_needs(tmp_path):
    with pytest.raises(InputError, match=r"needs --data DIR.*faces, motorbikes, background"):
        reproduce("stdp", tmp_path / "out")
    with pytest.raises(InputError, match="faces: no such folder"):
        reproduce("stdp", tmp_path / "out", data=tmp_path)
    assert not (tmp_path / "out").exists()
