import numpy as np
import pytest
from PIL import Image
from scipy.io import savemat

import pulsefab as pf
from pulsefab.papers.bsds import covering, load_examples
from pulsefab.papers.heittmann_ramacher import gradient
from pulsefab.papers.heittmann_ramacher.experiments import _covering
from pulsefab.papers.reproduce import reproduce


def failed(results):
    return [claim["name"] for claim in results["claims"] if not claim["holds"]]


@pytest.mark.parametrize(
    ("name", "failing"),
    [
        ("gradient", ["figure 5, at the default tick"]),
        ("spots", []),
        pytest.param("simple-cell", [], marks=pytest.mark.slow),
    ],
)
def test_the_verdicts(tmp_path, expect, name, failing):
    results = reproduce(name, tmp_path)
    expect(results, *failing)
    assert len(results["files"]) >= 2
    for file in results["files"]:
        with Image.open(tmp_path / file) as picture:
            assert picture.n_frames > 100 if file.endswith(".gif") else picture.width > 500


def test_a_broken_detector_fails_its_claims(tmp_path, monkeypatch):
    monkeypatch.setitem(gradient.SYNAPSES, "w43", pf.StaticSynapse(0.001))
    assert len(failed(reproduce("gradient", tmp_path))) >= 6


def test_covering_by_hand():
    truth = np.array([[1, 1, 1, 2]])
    assert covering(truth - 1, [truth]) == 1
    assert covering(np.array([[0, 0, 1, 1]]), [truth]) == pytest.approx((3 * 2 / 3 + 1 / 2) / 4)
    assert covering(np.zeros((1, 4), int), [truth, truth * 0 + 1]) == (10 / 16 + 1) / 2


def write_truths(path, *truths):
    people = np.array([[{"Segmentation": each}] for each in truths])
    savemat(path, {"groundTruth": people})


def write_data_set(folder, part=""):
    """Four pictures of two halves. In the held-out ones the truth is across the visible edge."""
    halves = np.tile(np.arange(32, dtype=np.uint16) // 16, (32, 1))
    for kind in "images", "groundTruth":
        (folder / kind / part).mkdir(parents=True)
    for number in range(4):
        picture = Image.fromarray((40 + 160 * halves).astype(np.uint8))
        picture.save(folder / "images" / part / f"{number}.png")
        truth = 1 + (halves.T if number % 2 else halves)
        write_truths(folder / "groundTruth" / part / f"{number}.mat", truth)


def test_methods_are_tuned_on_one_half_and_scored_on_the_other(tmp_path):
    write_data_set(tmp_path, "val")
    outcome = _covering.compare(tmp_path, tmp_path / "covering.png")
    row = outcome.measurements["covering"]["uncoupled lattice"]
    assert (row["tuning"], row["test"]) == pytest.approx((1, 1 / 3))
    # Where the truth is across the edge, one segment does best; so the other half gets that.
    assert row["all"] == pytest.approx([1 / 2, 1 / 3] * 2, abs=0.2)
    assert not any(claim.judged()["holds"] for claim in outcome.claims)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda at: (at / "groundTruth/2.mat").unlink(), r"2\.mat: no such file"),
        (lambda at: (at / "groundTruth/2.mat").write_text("text"), r"2\.mat: is not a BSDS500"),
        (lambda at: savemat(at / "groundTruth/2.mat", {"a": 1}), r"2\.mat: is not a BSDS500"),
        (lambda at: Image.new("L", (8, 8)).save(at / "images/1.png"), r"the size of 1\.png"),
        (lambda at: (at / "images").rename(at / "other"), "expected the folders images and"),
    ],
)
def test_a_damaged_data_set_is_named(tmp_path, damage, message):
    write_data_set(tmp_path)
    damage(tmp_path)
    with pytest.raises(pf.InputError, match=message):
        load_examples(tmp_path, 4)


def test_ground_truth_may_be_a_column_with_any_numbers_as_labels(tmp_path):
    write_data_set(tmp_path)
    width, height = Image.open(tmp_path / "images/1.png").size
    halves = np.indices((height, width))[1] >= width // 2
    write_truths(tmp_path / "groundTruth/1.mat", np.where(halves, 10**12, -1), 7.0 * ~halves)
    first, second = load_examples(tmp_path, 4)[1].truths
    assert (first[0, 0], first[0, -1]) == (0, 1)
    assert (first == 1 - second).all()
    write_truths(tmp_path / "groundTruth/1.mat", np.where(halves, np.nan, 1))
    with pytest.raises(pf.InputError, match=r"1\.mat: Segmentation has a label that is not"):
        load_examples(tmp_path, 4)
