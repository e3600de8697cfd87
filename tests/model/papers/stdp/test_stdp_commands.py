import json
import shutil

import numpy as np
import pytest
from click.testing import CliRunner

from pulsefab.cli import main
from pulsefab.errors import InputError
from pulsefab.golden import read_vector
from pulsefab.io.pictures import load_picture
from pulsefab.papers.stdp.readout import Rbf
from pulsefab.papers.stdp.training import presentation_order
from pulsefab.s2 import fast, protocol
from pulsefab.stdp import Features, Model, Rule, classify, load_model
from stdp_cases import save_shapes, shape_picture

SMALL = "--count", 4, "--field", 8, "--height", 64


def stdp(*args, code=0):
    """In this process, which saves loading numba again and again."""
    done = CliRunner().invoke(main, ["stdp", *map(str, args), "--json"], catch_exceptions=False)
    assert done.exit_code == code, done.output
    result = json.loads(done.stdout)
    return result["error"] if code else result


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    """Rings and crosses, the features learned from them, and those with a read-out."""
    root = save_shapes(
        tmp_path_factory.mktemp("shapes"), {"a ring": "ring", "cro\u00df": "cross"}, 16
    )
    (root / "train/notes.txt").write_text("stray")
    stdp("learn", root / "train", *SMALL, "--presentations", 3000, "--out", root / "learned")
    halves = "--train", root / "train", "--test", root / "test"
    stdp("evaluate", "--model", root / "learned", *halves, "--out", root / "tested")
    return root


def test_learned_features_tell_unseen_shapes_apart(root):
    results = json.loads((root / "tested/evaluation.json").read_text())
    assert results["accuracy"] == 100 and results["mistakes"] == {}
    weights = load_model(root / "learned").features.weights
    assert np.mean((weights < 26) | (weights > 230)) > 0.9
    assert len(list(root.glob("learned/checkpoints/*.json"))) == 7
    assert {each.name for each in root.glob("learned/*.png")} == {"features.png", "evolution.png"}


def test_classify_names_the_class_and_finds_the_shape(root, tmp_path, cli):
    picture = root / "test/a ring/3.png"
    said = cli("stdp", "classify", picture, "--model", root / "tested", "--out", "where").stdout
    assert said.startswith("a ring (scores: a ring ") and (tmp_path / "where/firings.png").exists()

    # The same ring at the right of a wide picture, at twice the size.
    wide = np.pad(load_picture(picture, (128, 128)), ((0, 0), (384, 0)), constant_values=0.44)
    np.save(tmp_path / "wide.npy", wide)
    result = stdp("classify", tmp_path / "wide.npy", "--model", root / "learned/features.json")
    assert result["class"] is None and result["count"] == len(result["firings"]) > 0
    for left, top, right, bottom in (each["box"] for each in result["firings"]):
        assert left < 448 < right <= 512 and 0 <= top < 64 < bottom <= 128


@pytest.mark.parametrize("shade", [0, 1])
def test_a_blank_page_is_unknown(root, tmp_path, shade):
    np.save(tmp_path / "blank.npy", np.full((64, 64), float(shade)))
    result = stdp("classify", tmp_path / "blank.npy", "--model", root / "tested")
    assert (result["class"], result["known"], result["count"]) == ("unknown", False, 0)


@pytest.mark.parametrize(
    ("threshold", "nearest", "answer"),
    [
        (0.9, 1, "near"),
        (1.1, 1, "near"),  # nothing fires, as is usual for that class
        (1.1, 1.2, "unknown"),  # nothing fires, but on that class something does
        (0.9, 5, "unknown"),  # far from all that was fitted
    ],
)
def test_a_class_is_named_only_on_evidence(threshold, nearest, answer):
    """The numbers are multiples of the picture's own potential."""
    picture, weights = np.random.default_rng(0).random((40, 40)), np.full((1, 4, 4, 4), 100)
    own = 16 * 100
    features = Features(Rule(field=4, threshold=round(threshold * own)), weights, [0])
    fitted = own * np.repeat([[nearest], [nearest + 1]], 4, axis=0)
    readout = Rbf.fit(fitted, np.arange(8) // 4, ["near", "far"])
    result = classify(Model(features, 40, readout=readout), picture)
    assert result["potentials"] == [own / 256]
    assert (result["class"], result["known"]) == (answer, answer != "unknown")


def test_more_scales_find_a_shape_of_half_the_size(root, tmp_path):
    halves = "--train", root / "train", "--test", root / "test"
    results = stdp(
        "evaluate", "--model", root / "learned", *halves, "--more-scales", "--out", tmp_path
    )
    assert results["accuracy"] == 100
    folders = root / "tested", tmp_path
    assert [json.loads((each / "features.json").read_text())["format"] for each in folders] == [
        1,
        2,
    ]
    ring = np.asarray(shape_picture(np.random.default_rng(9), "ring")) / 255
    small = np.pad(ring, 32, constant_values=0.44)
    five, twelve = (classify(load_model(each), small) for each in folders)
    assert twelve["class"] == "a ring" and twelve["count"] > five["count"]
    for left, top, right, bottom in (each["box"] for each in twelve["firings"]):
        assert left < 64 < right and top < 64 < bottom


def test_an_interrupted_run_resumes_to_the_same_bytes(root, tmp_path, monkeypatch):
    arguments = "learn", root / "train", *SMALL, "--presentations", 3000, "--out", tmp_path
    present, left = fast.FastS2.present, iter(range(1234))

    def failing(*args, **kwargs):
        if next(left, None) is None:
            raise KeyboardInterrupt
        return present(*args, **kwargs)

    with monkeypatch.context() as patch:
        patch.setattr(fast.FastS2, "present", failing)
        assert stdp(*arguments, code=130) == "interrupted"
    assert [each.name for each in tmp_path.iterdir()] == ["checkpoints"]
    assert "continue it with --resume" in stdp(*arguments, code=2)
    assert "has seed = 1, not 2" in stdp(*arguments, "--resume", "--seed", 2, code=2)
    assert "already past" in stdp(*arguments, "--resume", "--presentations", 999, code=2)
    assert "other pictures" in stdp("learn", root / "test", *arguments[2:], "--resume", code=2)
    stdp(*arguments, "--resume")
    assert (tmp_path / "features.json").read_bytes() == (
        root / "learned/features.json"
    ).read_bytes()


def test_a_failed_run_leaves_the_one_before_and_a_new_one_replaces_it_whole(root, tmp_path):
    out = shutil.copytree(root / "learned", tmp_path / "out")
    pictures = shutil.copytree(root / "train/a ring", tmp_path / "pictures")
    (pictures / "z.jpg").write_bytes(b"")
    arguments = "learn", pictures, *SMALL, "--presentations", 1, "--overwrite", "--out"
    for folder in (out, tmp_path / "new"):
        assert "z.jpg: is not a picture" in stdp(*arguments, folder, code=2)
    assert len(list(out.glob("checkpoints/*"))) == 7 and not (tmp_path / "new").exists()
    (pictures / "z.jpg").unlink()
    stdp(*arguments, out)
    assert len(list(out.glob("checkpoints/*"))) == 2 and load_model(out).presentations == 1


def test_a_vector_ends_with_the_weights_that_learning_gives(root, tmp_path):
    stdp("vector", root / "train", *SMALL, "--presentations", 500, "--out", tmp_path)
    wanted = load_model(root / "learned/checkpoints/00000500.json").features
    assert read_vector(tmp_path).expected.endswith(protocol.state_replies(wanted))


def test_the_classes_of_both_halves_must_match(root, tmp_path):
    shutil.copytree(root / "test", tmp_path / "test")
    shutil.copytree(root / "test/a ring", tmp_path / "test/more")
    arguments = "evaluate", "--model", root / "learned", "--out", tmp_path / "out"
    arguments += "--train", root / "train", "--test", tmp_path / "test"
    assert "the class 'more', which has no pictures to train on" in stdp(*arguments, code=2)
    assert "needs two classes" in stdp(*arguments, "--class", "a ring", code=2)
    assert "unknown class 'more'" in stdp(
        *arguments, "--class", "a ring", "--class", "more", code=2
    )
    assert stdp(*arguments, "--class", "a ring", "--class", "cro\u00df")["accuracy"] == 100


def test_every_lap_shows_every_picture_once():
    order = list(presentation_order(5, 1, 13))
    assert sorted(order[:5]) == sorted(order[5:10]) == list(range(5)) and order[:5] != order[5:10]
    assert list(presentation_order(5, 1, 13, 7)) == order[7:]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda file: file.update(format=3), "format: is 3, but this release reads up to 2"),
        (lambda file: file["weights"][1].pop(), "weights: must have 4 x 256 numbers"),
        (lambda file: file["weights"][0].__setitem__(0, 256), "weights must be .* from 1 to 255"),
        (lambda file: file["weights"][0].__setitem__(5, 0.5), r"weights\[0\]\[5\]: must be"),
        (lambda file: file["rule"].pop("reach"), "rule: reach: is missing"),
        (lambda file: file["rule"].update(treshold=1), "the nearest is 'threshold'"),
        (lambda file: file.update(height=10**9), "height must be a whole number from 16"),
        (lambda file: file.update(weights=[], firings=[]), "number of features"),
        (lambda file: file["readout"]["centres"].pop(), "readout: coefficients: must have"),
        (lambda file: file["readout"]["width"].__setitem__(0, float("nan")), r"width\[0\]"),
    ],
)
def test_a_spoilt_features_file_is_refused_with_its_cause(root, tmp_path, change, message):
    content = json.loads((root / "tested/features.json").read_text())
    change(content)
    (tmp_path / "features.json").write_text(json.dumps(content))
    with pytest.raises(InputError, match=rf"features\.json: .*{message}"):
        load_model(tmp_path)
