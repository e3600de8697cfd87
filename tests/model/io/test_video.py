"""Each frame of a video is what `load_picture` gives for it alone."""

import numpy as np
import pytest
import tifffile
from PIL import Image, PngImagePlugin

import pulsefab as pf
from pulsefab.io.video import is_animation
from pulsefab.papers.catalogue import find_network

pytestmark = pytest.mark.filterwarnings("error")

RAMP = np.arange(12).reshape(3, 4)


def stack(path, pages, byteorder=None, bigtiff=False, **how):
    with tifffile.TiffWriter(path, byteorder=byteorder, bigtiff=bigtiff) as file:
        for page in pages:
            file.write(page, metadata=None, **how)
    return path


def means(path):
    return [round(float(frame.mean()), 4) for frame in pf.load_frames(path)]


@pytest.mark.parametrize(
    ("word", "scale", "how"),
    [
        ("u2", 5000, {"photometric": "miniswhite"}),
        ("u1", 20, {"photometric": "miniswhite"}),
        ("i2", 2500, {"byteorder": ">"}),
        ("u4", 3e8, {"compression": "zlib"}),
        ("f8", 0.09, {}),
        ("f2", 0.09, {"bigtiff": True}),
        (
            "u1",
            20,
            {"photometric": "palette", "colormap": np.tile(np.arange(256)[::-1] * 257, (3, 1))},
        ),
        *(
            (word, 20, {"extratags": [(274, "H", 1, turn, False)]})
            for turn in range(2, 9)
            for word in ("u1", "u2")
        ),
    ],
)
def test_a_stack_is_read_as_its_pages_are(tmp_path, word, scale, how):
    pages = [(RAMP * scale / n).astype(word) for n in (1, 2, 200)]
    alone = [pf.load_picture(stack(tmp_path / "one.tif", [page], **how)) for page in pages]
    frames = pf.load_frames(stack(tmp_path / "all.tif", pages, **how))
    assert np.ptp(alone[0]) > 0
    for number in 2, 0, 0, 1:
        assert np.array_equal(frames[number], alone[number])


def test_a_fade_has_one_white_however_it_is_stored(tmp_path):
    pages = [np.full((2, 3), value, "f4") for value in (0.5, 65535, 6553.5, 131.07)]
    np.save(tmp_path / "v.npy", pages)
    for suffix, save in {"tif": tifffile.imwrite, "npy": np.save}.items():
        (tmp_path / suffix).mkdir()
        for number, page in enumerate(pages):
            save(tmp_path / suffix / f"{number}.{suffix}", page)
    for path in stack(tmp_path / "v.tif", pages), *(tmp_path / n for n in ("v.npy", "tif", "npy")):
        assert means(path) == [0, 1, 0.1, 0.002]


@pytest.mark.parametrize("word", ["u1", "u2"])
@pytest.mark.parametrize("kinds", ["pT", "Tp", "pTpT"])
def test_a_preview_is_no_frame(tmp_path, word, kinds):
    with tifffile.TiffWriter(path := tmp_path / "v.tif") as file:
        for kind in kinds:
            page = (
                np.full((4, 4), np.iinfo(word).max, word) if kind == "p" else np.zeros((2, 2), word)
            )
            file.write(page, metadata=None, subfiletype=int(kind == "T"))
    assert means(path) == [1] * kinds.count("p")
    assert is_animation(path) == (kinds.count("p") > 1)
    assert pf.load_picture(path).shape == (4, 4)


def test_a_cameras_preview_is_no_frame(tmp_path):
    full, small = Image.new("RGB", (8, 8), "white"), Image.new("RGB", (4, 4))
    full.save(tmp_path / "p.jpg", "MPO", save_all=True, append_images=[small])
    assert means(tmp_path / "p.jpg") == [1]


def test_pages_of_several_sizes_need_a_size(tmp_path):
    path = stack(tmp_path / "v.tif", [np.zeros((2, 3), "u1"), np.zeros((3, 2), "u1")])
    with pytest.raises(pf.InputError, match="frame 1 is 2x3, and the first frame 3x2; give a size"):
        pf.load_frames(path)[1]
    assert np.shape(list(pf.load_frames(path, (4, 5)))) == (2, 5, 4)


def test_a_stack_never_loses_frames_silently(tmp_path):
    whole = stack(path := tmp_path / "v.tif", [RAMP.astype("u2")] * 3).read_bytes()
    for length in range(len(whole) - 24):
        path.write_bytes(whole[:length])
        with pytest.raises(pf.InputError, match=r"v\.tif"):
            means(path)
    tifffile.imwrite(path, np.zeros((5, 3, 6), "u2"), truncate=True)
    with pytest.raises(pf.InputError, match="all its frames in one page"):
        means(path)


def test_the_still_picture_of_an_animated_png_is_no_frame(tmp_path):
    frames = [Image.new("RGBA", (4, 3), (n, n, n, 255)) for n in (0, 51, 102)]
    frames[0].paste((0, 0, 0, 0), (0, 0, 2, 3))  # the white behind shows, and not the poster
    Image.new("RGBA", (4, 3), (153, 153, 153, 255)).save(
        path := tmp_path / "v.png",
        save_all=True,
        append_images=frames,
        default_image=True,
        blend=PngImagePlugin.Blend.OP_OVER,
    )
    video = pf.load_frames(path)
    assert [video[n].mean() for n in (0, 1, 2, 0)] == pytest.approx([0.5, 0.2, 0.4, 0.5])
    assert len(video) == 3


@pytest.mark.parametrize("suffix", ["png", "gif", "webp"])
@pytest.mark.parametrize("shades", [(0, 90, 90, 180, 250), (0, 0, 250)])
def test_short_frames_that_were_merged_get_a_warning(tmp_path, suffix, shades):
    first, *rest = (Image.new("L", (4, 3), shade) for shade in shades)
    first.save(path := tmp_path / f"v.{suffix}", save_all=True, append_images=rest, duration=10)
    with pytest.warns(pf.PulsefabWarning, match="last from 10 to 20 ms"):
        means(path)


@pytest.mark.parametrize("shades", [(1, 1e-5), (1e-5, 1)])
def test_a_frame_may_be_too_dark_to_count(tmp_path, shades):
    np.save(tmp_path / "v.npy", np.multiply.outer(shades, np.ones((1, 2))))
    text = 'format = 2\npopulations.eye = { shape = "image", input = "image" }'
    (tmp_path / "n.toml").write_text(text)
    network = pf.load_network(tmp_path / "n.toml", image=tmp_path / "v.npy", frame_ms=20)
    with pytest.warns(pf.PulsefabWarning, match="to zero|error of 100%"):
        assert pf.run(network, 40, engine="reference").counts("eye").tolist() == [[1, 1]]


def test_only_a_command_that_has_frame_ms_is_told_to_give_it(tmp_path):
    (tmp_path / "frames").mkdir()
    np.save(tmp_path / "frames/0.npy", np.ones((2, 2)))
    with pytest.raises(pf.InputError, match="give --frame-ms"):
        find_network("spots", tmp_path / "frames", None, None)
    assert find_network("spots", tmp_path / "frames", None, 10).frames
    with pytest.raises(pf.InputError, match="this command takes a single picture"):
        find_network("spots", tmp_path / "frames", None)
