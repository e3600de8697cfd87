import numpy as np
import pytest
from click.testing import CliRunner
from PIL import Image
from scipy.io import savemat

import pulsefab as pf
from pulsefab.cli import main
from pulsefab.papers.heittmann_ramacher import segmentation
from pulsefab.papers.reproduce import reproduce
from pulsefab.papers.tools.experiments._boundary_score import crests, f_measure, outline, tally

RED, GREEN = (0.8, 0.3, 0.3), (0.3, 0.555, 0.3)  # of one brightness
HALVES = np.tile(np.arange(40) // 20, (30, 1))


def test_a_line_counts_once_and_only_near_the_truth():
    drawn = outline(HALVES)
    assert tally(np.roll(drawn, 1, 1), [drawn, drawn]).tolist() == [30, 30, 60, 60]
    assert tally(np.roll(drawn, 2, 1), [drawn]).tolist() == [0, 30, 0, 30]
    thick = tally(drawn | np.roll(drawn, 1, 1), [drawn])
    assert (thick.tolist(), f_measure(thick)) == ([30, 60, 30, 30], pytest.approx(2 / 3))
    assert f_measure(tally(drawn & False, [drawn])) == 0


@pytest.mark.parametrize("turned", [False, True])
def test_only_the_crest_of_a_ridge_is_kept(turned):
    ridge = np.tile(np.exp(-((np.arange(21) - 10) ** 2) / 8), (21, 1))
    found = crests(ridge.T).T if turned else crests(ridge)
    assert set(np.nonzero(found > 0.3)[1]) == {10}


def test_spots_find_a_step_and_pass_over_texture_and_shading():
    rng = np.random.default_rng(0)
    picture = np.where(
        HALVES, 0.7 + rng.uniform(-0.1, 0.1, HALVES.shape), np.linspace(0.3, 0.4, 30)[:, None]
    )
    strength = pf.edges(picture, method="spots")
    assert set(strength.argmax(axis=1)) <= {19, 20}
    assert strength[:, np.r_[:16, 24:40]].max() < strength[:, 19].min() / 2


def test_spots_read_pulses_and_not_the_picture(monkeypatch):
    pulses = pf.run(pf.circuits.spot_lattice(HALVES), 400)
    monkeypatch.setattr(segmentation, "run", lambda *args, **kwargs: pulses)
    assert set(pf.edges(0 * HALVES, method="spots").argmax(axis=1)) <= {19, 20}


@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (12, 10, 3)])
def test_a_flat_picture_has_no_edges(shape):
    assert not pf.edges(np.full(shape, 0.6), method="spots").any()


@pytest.mark.parametrize(
    ("shape", "method", "message"),
    [
        ((4, 4, 3), "sheet", "sees only grey"),
        ((4, 4, 4), "spots", "rows x columns x 3"),
        ((4, 4), "spot", "nearest is 'spots'"),
        ((801, 800), "spots", "over the limit"),
    ],
)
def test_bad_arguments_are_named(shape, method, message):
    with pytest.raises(pf.InputError, match=message):
        pf.edges(np.zeros(shape), method=method)


def test_only_colour_parts_two_colours_of_one_brightness(tmp_path):
    file = tmp_path / "two.png"
    Image.fromarray(np.uint8(255 * np.array([RED, GREEN]))[HALVES]).save(file)

    def written(command, name, *options, code=0):
        arguments = [command, str(file), *options, f"--out={tmp_path}/{command}", "--overwrite"]
        done = CliRunner().invoke(main, arguments)
        assert done.exit_code == code, done.output
        return np.asarray(Image.open(tmp_path / command / name))

    assert not written("segment", "labels.png").any()
    assert np.array_equal(written("segment", "labels.png", "--colour"), HALVES)
    assert not written("edges", "edges.png", "--method=spots").any()
    assert set(written("edges", "edges.png", "--colour").argmax(axis=1)) <= {19, 20}
    written("segment", "labels.png", "--colour", "--method=temporal", code=2)
    written("edges", "edges.png", "--colour", "--method=sheet", code=2)


def test_the_comparison_scores_only_the_pictures_kept_back(tmp_path):
    with pytest.raises(pf.InputError, match="needs --data"):
        reproduce("boundaries", tmp_path / "out")
    for kind in "images", "groundTruth":
        (tmp_path / kind).mkdir()
    halves = np.tile(np.arange(150) // 75, (150, 1))
    for name, truth in ("a", halves), ("b", halves.T):
        Image.fromarray(np.uint8(40 + 160 * halves)).save(tmp_path / f"images/{name}.png")
        savemat(tmp_path / f"groundTruth/{name}.mat", {"groundTruth": [[{"Segmentation": truth}]]})
    scores = reproduce("boundaries", tmp_path / "out", data=tmp_path)["measurements"]
    assert scores["design"]["spots"] > 0.9 and max(scores["kept_back"].values()) < 0.2
