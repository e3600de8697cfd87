import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from PIL import Image
from scipy import ndimage

import pulsefab as pf
from pulsefab.papers.bsds import covering
from pulsefab.papers.heittmann_ramacher import segmentation
from pulsefab.papers.heittmann_ramacher.regions import links, merge_regions, steps
from pulsefab.papers.heittmann_ramacher.segmentation import segment


def quadrants(side, noise=0.0):
    labels = np.arange(4).reshape(2, 2).repeat(side // 2, 0).repeat(side // 2, 1)
    grain = np.random.default_rng(0).normal(0, noise, labels.shape)
    return np.clip(np.array([0, 0.6, 0.3, 1])[labels] + grain, 0, 1), labels


@pytest.mark.parametrize(("side", "noise"), [(16, 0), (32, 0.02), (64, 0.05)])
def test_four_shades_give_four_segments(side, noise):
    picture, labels = quadrants(side, noise)
    found = segment(picture)
    assert found.max() == 3
    assert covering(found, [labels]) > 0.97


@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (40, 30)])
@pytest.mark.parametrize("shade", [0, 1])
def test_a_flat_picture_is_one_segment(shape, shade):
    assert segment(np.full(shape, shade)).tolist() == np.zeros(shape).tolist()


def test_segments_come_from_the_pulses_and_not_from_the_picture(monkeypatch):
    picture, labels = quadrants(16)
    pulses = pf.run(pf.circuits.spot_lattice(picture, mu=2, inputs=(0.1, 0.3)), 400)
    monkeypatch.setattr(segmentation, "run", lambda *args, **kwargs: pulses)
    assert np.array_equal(segment(np.zeros(picture.shape)), labels)


def test_a_gap_in_a_border_does_not_join_two_regions():
    halves = np.tile(np.arange(20) // 10, (20, 1))
    strengths = steps(halves * 1.0)
    strengths[np.flatnonzero(strengths)[7]] = 0
    found = merge_regions(halves.shape, strengths, 0.3, 0.3).at_level(0.1)
    assert found.max() == 1
    assert np.mean(found == halves) > 0.9


@given(
    arrays(int, array_shapes(min_dims=2, max_dims=2, max_side=14), elements=st.integers(0, 3)),
    st.data(),
)
def test_any_cut_gives_that_many_connected_regions(values, data):
    hierarchy = merge_regions(values.shape, steps(values * 1.0), 0.3, 0.3)
    count = data.draw(st.integers(1, values.size))
    labels = hierarchy.with_regions(count)
    assert [ndimage.label(labels == each)[1] for each in range(labels.max() + 1)] == [1] * count


def test_regions_of_like_mean_merge_first_if_values_count():
    thirds = np.tile(np.arange(12) // 4, (4, 1))
    strengths = steps(np.array([0.0, 1, 3])[thirds])  # the left border is the weaker
    values = np.array([0.0, 9, 10])[thirds].reshape(1, -1)
    for share, joined in (0, [0, 0, 1]), (0.5, [0, 1, 1]):
        labels = merge_regions(thirds.shape, strengths, 0.3, 0.3, values, share).with_regions(2)
        assert labels[0, ::4].tolist() == joined


def test_links():
    assert links((2, 2)).tolist() == [[0, 1], [2, 3], [0, 2], [1, 3]]


def test_more_segments_than_pixels_are_refused():
    with pytest.raises(pf.InputError, match="segments must be a whole number from 1 to 4"):
        segment(np.zeros((2, 2)), segments=5)


def test_a_photograph_gets_labels_of_its_own_size(cli, photo, tmp_path):
    done = cli("segment", photo, "--out", "o", "--json")
    labels = np.asarray(Image.open(tmp_path / "o/labels.png"))
    assert labels.shape == (600, 512)
    assert done.json["lattice_size"] == [109, 128]
    assert np.bincount(labels.ravel()).tolist() == done.json["areas"]
    assert 3 <= done.json["segments"] <= 100
    jacket, face, backdrop = labels[560, 250], labels[240, 230], labels[250, 470]
    assert jacket not in (face, backdrop)
    assert Image.open(tmp_path / "o/overlay.png").mode == "RGB"


def test_over_255_segments_keep_their_numbers(cli, photo, tmp_path):
    cli("segment", photo, "--size", "40x30", "--segments", 300, "--out", "o")
    labels = np.asarray(Image.open(tmp_path / "o/labels.png"))
    assert labels.shape == (30, 40)
    assert np.unique(labels).tolist() == list(range(300))


def test_a_lattice_past_the_limit_is_refused(cli, photo, tmp_path):
    done = cli("segment", photo, "--size", "3000x3000", "--out", "o", code=2)
    assert "(--size) is over the limit" in done.stderr
    assert not list(tmp_path.iterdir())
