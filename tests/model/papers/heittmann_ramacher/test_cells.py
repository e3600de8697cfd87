import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from scipy.ndimage import uniform_filter

import pulsefab as pf
from pulsefab.circuits import gabor, simple_cells
from pulsefab.papers.catalogue import find_network
from pulsefab.papers.heittmann_ramacher.pixel_pairs import pixel_pairs


def test_the_papers_cell_fits_a_small_array_and_fires():
    network = find_network("simple-cell", None, None)
    topology = network.topology()
    assert (topology.neurons, topology.synapses) == (257, 320)
    assert pf.run(network, 100).counts("cell") > 20


def test_gabor_orientation_and_phase():
    line, edge = gabor(9), gabor(9, phase=90)
    assert line[4, 4] == 1
    assert line[2, 4] > 0 > line[4, 0]  # upright stripes
    assert edge[4, 2] > 0 > edge[4, 6]  # bright on the left
    assert gabor(9, phase=90, orientation=90) == pytest.approx(np.rot90(edge))
    assert line.sum() == pytest.approx(0, abs=1e-9)


def test_a_kernel_of_whole_numbers_is_wired_exactly_and_paired_across():
    one, two = pixel_pairs([[1, 0, -1], [2, 0, -2], [1, 0, -1]], 4)
    assert one.tolist() == [0, 3, 3, 6]
    assert two.tolist() == [2, 5, 5, 8]


@pytest.mark.parametrize("orientation", [0, 30, 45])
def test_densities_follow_the_kernel(orientation):
    kernel = gabor(orientation=orientation)
    one, two = (np.bincount(each, minlength=256) for each in pixel_pairs(kernel, 64))
    wired, ideal = (uniform_filter(each.reshape(16, 16) * 1.0, 3) for each in (one - two, kernel))
    assert np.corrcoef(wired.ravel(), ideal.ravel())[0, 1] > 0.99


@given(
    arrays(int, array_shapes(min_dims=2, max_dims=2, max_side=6), elements=st.integers(-9, 9)),
    st.integers(1, 40),
)
def test_any_kernel_gets_its_detectors_on_pixels_of_the_right_sign(kernel, count):
    assume(np.ptp(kernel))
    one, two = pixel_pairs(kernel, count)
    assert len(one) == len(two) == count
    assert kernel.flat[one].min() > kernel.mean() > kernel.flat[two].max()


def test_a_map_of_cells_finds_an_edge_of_one_polarity():
    picture = np.tile([0, 0, 1, 1, 1, 0, 0], (2, 1))
    counts = pf.run(simple_cells(picture, [[1, -1]], detectors=8), 200).counts("cell")
    assert counts.shape == (2, 6)
    assert counts[:, 4].min() > 30
    assert np.delete(counts, 4, axis=1).max() == 0


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: simple_cells(kernel=np.ones((3, 3))), "same everywhere"),
        (lambda: simple_cells(kernel=[[1, np.nan]]), "kernel must be finite"),
        (lambda: simple_cells(kernel=[1, -1]), "rows x columns"),
        (lambda: simple_cells(kernel=[[1], [1, 2]]), "equal length"),
        (lambda: simple_cells(np.zeros((8, 20))), "20x8, smaller than the cell's field of 16x16"),
        (lambda: simple_cells(np.zeros((512, 512))), "neurons is over the limit"),
        (lambda: simple_cells(detectors=0), "detectors must be"),
        (lambda: simple_cells(stride=0), "stride must be"),
        (lambda: gabor(4, wavelength=2), "flat"),
    ],
)
def test_bad_arguments(build, message):
    with pytest.raises(pf.InputError, match=message):
        build()
