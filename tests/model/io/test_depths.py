"""Every depth and polarity of PGM and TIFF, and the memory that a large picture takes."""

import subprocess
import sys

import numpy as np
import pytest
import tifffile
from PIL import Image, ImageOps

import pulsefab as pf
from pulsefab.io import pictures

RAMP = np.linspace(0, 1, 5 * 7).reshape(5, 7)


@pytest.mark.parametrize("top", [1, 15, 100, 255, 256, 1023, 4095, 65535])
@pytest.mark.parametrize("kind", [2, 3, 5, 6])
def test_netpbm_spans_its_maximum_however_dark(tmp_path, kind, top):
    grey = np.array([[0, 1], [min(top, 255), top // 255]])
    values = grey.repeat(3 if kind in (3, 6) else 1)
    text = " ".join(map(str, values)).encode()
    body = text if kind < 5 else values.astype("u1" if top < 256 else ">u2").tobytes()
    (tmp_path / "p").write_bytes(b"P%d\n# Jos\xe9\n2 2\n%d\n%b" % (kind, top, body))
    np.testing.assert_allclose(pf.load_picture(tmp_path / "p"), grey / top, atol=1e-6)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"P5 2 2 255\n\0\0\0", "3 of 4 samples"),
        (b"P5 2 2 255\n", "0 of 4 samples"),
        (b"P2 1 1 9\n10", "maximum is 9"),
        (b"P2 1 1 9\n1.5", "not a whole number"),
        (b"P5 1 1 0\n\0", "maximum of 0"),
        (b"II*\0\x08\0\0\0\x09", "cannot be read as a picture"),
    ],
)
def test_a_damaged_picture_is_refused(tmp_path, content, message):
    (tmp_path / "p").write_bytes(content)
    with pytest.raises(pf.InputError, match=message):
        pf.load_picture(tmp_path / "p")


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("photometric", ["minisblack", "miniswhite"])
@pytest.mark.parametrize("word", ["?", "u1", "u2", "u4", "i1", "i2", "f2", "f4", "f8"])
def test_tiff_of_every_word_and_polarity(tmp_path, word, photometric, order):
    top = np.iinfo(word).max if word[0] in "ui" else 1
    stored = (RAMP > 0.5 if word == "?" else RAMP * top).astype(word)
    tifffile.imwrite(tmp_path / "p.tif", stored, photometric=photometric, byteorder=order)
    expected = stored / top if photometric == "minisblack" else 1 - stored / top
    np.testing.assert_allclose(pf.load_picture(tmp_path / "p.tif"), expected, atol=1e-3)


@pytest.mark.parametrize("photometric", [0, 1])
@pytest.mark.parametrize("bits", [2, 4, 6, 10, 12, 14])
def test_tiff_of_packed_samples(tmp_path, bits, photometric):
    stored = np.array([0, 1, 2, 2**bits - 1])
    packed = int("".join(f"{each:0{bits}b}" for each in stored), 2).to_bytes(bits // 2)
    tifffile.imwrite(tmp_path / "p.tif", np.frombuffer(packed, "u1")[None], metadata=None)
    with tifffile.TiffFile(tmp_path / "p.tif", mode="r+b") as file:
        for tag, value in {256: 4, 258: bits, 262: photometric}.items():
            file.pages.first.tags[tag].overwrite(value)
    expected = abs(1 - photometric - stored / (2**bits - 1))
    np.testing.assert_allclose(pf.load_picture(tmp_path / "p.tif"), [expected], atol=1e-6)


@pytest.mark.parametrize("planar", ["contig", "separate"])
def test_dark_deep_colour_keeps_its_bits(tmp_path, planar):
    stored = np.full((3, 3, 3), 255, "u2")
    how = {"photometric": "rgb", "planarconfig": planar, "compression": "lzw"}
    tifffile.imwrite(tmp_path / "p.tif", stored, **how)
    assert (pf.load_picture(tmp_path / "p.tif") == 0.003891).all()


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("name", ["p.png", "p.tif", "deep.tif"])
def test_strips_give_the_bits_of_the_whole(tmp_path, monkeypatch, name, orientation):
    monkeypatch.setattr(pictures, "_STRIP_PIXELS", 100)
    stored = np.random.default_rng(0).integers(256, size=(23, 31)).astype("u1")
    image = Image.fromarray(stored.astype("u2") * 257 if name == "deep.tif" else stored)
    exif = image.getexif()
    exif[0x0112] = orientation
    image.save(tmp_path / name, exif=exif)
    whole = Image.fromarray(np.float32(ImageOps.exif_transpose(image)) / np.asarray(image).max())
    for size in whole.size, (9, 5):
        expected = whole.resize(size, Image.Resampling.BILINEAR)
        np.testing.assert_allclose(pf.load_picture(tmp_path / name, size), expected, atol=1e-6)


def test_a_100_megapixel_jpeg_needs_little_memory(tmp_path):
    Image.linear_gradient("L").resize((12_000, 8_400), 0).save(tmp_path / "p.jpg")
    script = """
import resource, sys
from pulsefab.io import pictures
resource.setrlimit(resource.RLIMIT_DATA, (10**9, 10**9))
small = pictures.load_picture(sys.argv[1], (64, 64))
part, size = pictures.load_for_reducing(sys.argv[1])
print(small[[16, 48], 0].round(1), size, part.size < 5e6)
"""
    command = [sys.executable, "-c", script, tmp_path / "p.jpg"]
    done = subprocess.run(command, capture_output=True, text=True, env={"OMP_NUM_THREADS": "1"})
    assert done.stdout == "[0.3 0.8] (12000, 8400) True\n", done.stderr
    with pytest.raises(pf.InputError, match="--size"):
        pictures.load_for_neurons(tmp_path / "p.jpg", None)
