import numpy as np
import pytest
from PIL import Image

import pulsefab as pf
from pulsefab.papers.catalogue import find_network
from pulsefab.papers.horn_opher.experiments.clustering import accuracy
from pulsefab.papers.horn_opher.experiments.edges import hit_rate, scan
from pulsefab.papers.horn_opher.experiments.temporal_segmentation import four_objects
from pulsefab.papers.horn_opher.grouping import likeness
from pulsefab.papers.horn_opher.sheets import WIDE_KERNEL
from pulsefab.papers.horn_opher.temporal_segmentation import segment
from pulsefab.papers.tools.edge_methods import edges


def test_eqs_11_10_to_11_12():
    assert likeness(np.array([0, 127.5, -256]), 255) == pytest.approx([1, 0, -0.5])
    assert WIDE_KERNEL[23, 24] == pytest.approx(0.2 * np.exp(-25 / 15) - 0.02 * np.exp(-25 / 100))
    assert WIDE_KERNEL[0, 20] < WIDE_KERNEL[0, 21] == WIDE_KERNEL[20, 20] == 0


def test_dark_objects_on_a_light_ground_are_segmented():
    truth = four_objects()
    found = segment(np.array([0.9, 0.1, 0.1, 0.3, 0.2])[truth])
    assert np.array_equal(found == 0, truth == 0)
    assert accuracy(found, truth) > 0.97


@pytest.mark.parametrize("segments", [1, 2, 3])
def test_the_ground_counts_as_a_segment(segments):
    assert segment(four_objects()[:20] > 0, segments=segments).max() == segments - 1


@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (12, 10)])
def test_a_flat_picture_has_one_segment_and_no_edges(shape):
    assert not segment(np.full(shape, 0.6)).any()
    assert edges(np.full(shape, 0.6)).max() < 0.02


def test_edges_lie_between_shades():
    picture, edge = scan(20)
    assert hit_rate(edges(picture), edge) > 0.75


def test_pictures_past_the_limits_are_refused():
    for method, side in (segment, 129), (edges, 801):
        with pytest.raises(pf.InputError, match="over the limit"):
            method(np.zeros((side, side)))


@pytest.mark.parametrize("name", ["synchrony", "waves", "edges", "objects"])
def test_a_built_in_gives_the_reference_engine_s_bits(name, photo):
    looking, blind = (photo, (8, 8)), (None, None)
    right, wrong = (looking, blind) if name in ("edges", "objects") else (blind, looking)
    program = pf.compile_network(find_network(name, *right))
    ms = 9 if right is looking else 0.25
    fast, plain = (pf.run(program, ms, engine=e, signatures=True) for e in ("fast", "reference"))
    assert np.array_equal(fast.signatures, plain.signatures)
    with pytest.raises(pf.InputError, match=f"{name} .* picture"):
        find_network(name, *wrong)


def test_the_edges_command(cli, tmp_path):
    np.save(tmp_path / "step.npy", np.tile(np.arange(30) >= 15, (20, 1)))
    assert cli("edges", "step.npy", "--out", "o", "--json").json["size"] == [30, 20]
    strength = np.asarray(Image.open(tmp_path / "o/edges.png"))
    assert set(strength.argmax(axis=1)) <= {14, 15}
    assert strength[:, 3:8].max() < 40
    assert Image.open(tmp_path / "o/minima.png").size == (30, 20)


def test_the_segment_command(cli, tmp_path):
    truth = four_objects().repeat(3, axis=0).repeat(3, axis=1)
    np.save(tmp_path / "objects.npy", truth > 0)
    done = cli("segment", "objects.npy", "--method", "temporal", "--out", "o", "--json")
    assert done.json["lattice_size"] == [48, 48]
    assert accuracy(np.asarray(Image.open(tmp_path / "o/labels.png")), truth) > 0.85
