from collections import Counter

import pytest

import pulsefab as pf
from pulsefab.album import Face, gabor_coefficients
from pulsefab.papers.album import evaluation
from pulsefab.papers.album.experiments import album
from pulsefab.papers.reproduce import reproduce


@pytest.mark.parametrize(("count", "poses"), [(3, 2), (10, 4), (11, 3)])
def test_each_picture_is_asked_once_as_each_kind(portrait, count, poses):
    people = [
        [Face(f"p{n}", f"{n}/{m}", tuple(gabor_coefficients(portrait(n, m)))) for m in range(poses)]
        for n in range(count)
    ]
    asked = Counter()
    for kind, stored, face in evaluation.questions(people):
        assert (face in stored.faces) == (kind == "stored")
        assert (face.name in stored.names) == (kind != "stranger")
        asked[kind, face] += 1
    assert len(asked) == 3 * count * poses and set(asked.values()) == {1}


def test_the_people_used_for_tuning_are_not_reported(folder):
    (folder / "ada").rename(folder / "s11")
    with pytest.raises(pf.InputError, match="3 or more people"):
        evaluation.load_people(folder)


def test_detectors_are_calibrated_on_other_seeds():
    assert not set(album.CALIBRATION_SEEDS) & set(album.SEEDS)


@pytest.mark.slow
def test_a_short_run_reports_every_condition_and_the_faces(folder, tmp_path, monkeypatch):
    monkeypatch.setattr(album, "SEEDS", range(3))
    monkeypatch.setattr(album, "CALIBRATION_SEEDS", range(1000, 1001))
    results = reproduce("album", tmp_path / "out", data=folder)
    assert results["files"] == ["errors.png", "trial.png", "windows.png"]
    conditions = results["measurements"]["conditions"]
    assert len(conditions) == 4
    for row in conditions:
        for mean, (low, high) in zip(row["mean_ms"], row["mean_95_ms"], strict=True):
            assert low <= mean <= high
    holds = {
        claim["name"].split(": mean and largest")[0]: claim["holds"] for claim in results["claims"]
    }
    assert not holds["gentle currents, rule as printed"]
    for claim in results["claims"][-3:]:
        assert claim["measured"] == {"network": 1, "nearest": 1}
    assert [claim["control"] for claim in results["claims"][-3:-1]] == [{"network": 0}] * 2
