import numpy as np
import pytest
from PIL import Image
from scipy.signal import correlate2d

import pulsefab as pf
from pulsefab.papers.heittmann_ramacher.cell_bank import cell_rates, load_kernel

SOBEL = np.array([[1, 0, -1], [2, 0, -2], [1, 0, -1]])


def test_a_cell_less_its_opposite_is_the_linear_filter(photo):
    picture, kernel = pf.load_picture(photo, (64, 64)), pf.circuits.gabor(orientation=45, phase=90)
    rates = cell_rates(picture, kernel, stride=4)  # in three batches
    linear = correlate2d(picture, kernel, "valid")[::4, ::4]
    correlation = np.corrcoef((rates[0] - rates[1]).ravel(), linear.ravel())[0, 1]
    print(f"correlation with the linear filter: {correlation:.3f}")
    assert correlation > 0.97
    whole = pf.run(pf.circuits.simple_cells(picture, kernel, stride=4), 150)
    assert np.array_equal(rates[0], whole.rates("cell"))


def test_features_writes_maps_that_line_up_with_the_picture(cli, tmp_path):
    picture = np.zeros((6, 12))
    picture[:, 4:8] = 1
    np.save(tmp_path / "bar.npy", picture)
    np.savetxt(tmp_path / "across.csv", SOBEL, delimiter=",")
    np.save(tmp_path / "down.npy", SOBEL.T)
    kernels = "--kernel", "across.csv", "--kernel", "down.npy"
    done = cli("features", "bar.npy", *kernels, "--out", "o", "--json")
    assert done.json["map_size"] == [12, 6]
    across, down = np.load(tmp_path / "o/responses.npy")
    assert np.sign(across).tolist() == [[0, 0, 0, -1, -1, 0, 0, 1, 1, 0, 0, 0]] * 6
    assert not down.any()
    shades = np.asarray(Image.open(tmp_path / "o" / done.json["maps"][0]["file"]))
    assert shades[0, [0, 3, 7]].tolist() == [128, 1, 255]


def test_features_reduces_a_photograph_and_makes_a_gabor_bank(cli, photo):
    small = "--stride", 24, "--ms", 30, "--orientations", 2
    done = cli("features", photo, *small, "--out", "o", "--json")
    assert (done.json["picture_size"], done.json["map_size"]) == ([123, 144], [6, 6])
    assert done.json["maps"][1]["kernel"] == "Gabor at 90 degrees"


def test_gabor_options_do_not_go_with_a_kernel(cli, photo):
    done = cli("features", photo, "--kernel", "k.csv", "--phase", 0, "--out", "o", code=2)
    assert "--phase shapes the Gabor kernels" in done.stderr


@pytest.mark.parametrize(
    "content",
    [
        b"1.5,-1.5\n0.5,-0.5\n",
        b"# from numpy\n 1.5e0 -1.5\n\n .5  -.5",
        b"\xef\xbb\xbfsep=;\r\n1,5;-1,5;\r\n0,5;-0,5;\r\n;;\r\n",
        '"1,5"\t\u22121,5\n0,5\t-0,5\n'.encode("utf-16"),
    ],
)
def test_kernels_as_people_save_them(tmp_path, content):
    (tmp_path / "k.csv").write_bytes(content)
    assert load_kernel(tmp_path / "k.csv") * 2 == pytest.approx(np.outer([1.5, 0.5], [1, -1]))


@pytest.mark.filterwarnings("error")
def test_a_kernel_that_loses_its_mean_gets_a_warning(tmp_path):
    (tmp_path / "k.csv").write_text("1,2,1\n2,4,2\n")
    with pytest.warns(pf.PulsefabWarning, match=r"k\.csv: its mean is dropped"):
        blur = load_kernel(tmp_path / "k.csv")
    with pytest.warns(pf.PulsefabWarning, match="kernel: its mean is dropped"):
        pf.circuits.simple_cells(kernel=[[-1, 3, -1]])
    (tmp_path / "k.csv").write_text("-1,0,-1\n0,2,0\n")
    assert load_kernel(tmp_path / "k.csv") == pytest.approx(blur)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("k.csv", "a,1\nb,2\n", "line 1, column 1: 'a' is not a number"),
        ("k.csv", "1,2\n1,2,3\n", "line 1, column 3: the cell is empty"),
        ("k.csv", "1,,2\n", "line 1, column 2"),
        ("k.csv", "#DIV/0!,1\n1,2\n", "'#DIV/0!' is not a number"),
        ("k.csv", "\n", "holds no rows of numbers"),
        ("k.csv", "2 2\n2 2", "same everywhere"),
        ("k.npy", "1,2\n", "not one array"),
        ("k.npy", None, "cannot be read"),
    ],
)
def test_bad_kernels_are_named(tmp_path, name, content, message):
    if content:
        (tmp_path / name).write_text(content)
    with pytest.raises(pf.InputError, match=f"{name}: .*{message}"):
        load_kernel(tmp_path / name)
