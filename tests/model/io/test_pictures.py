import struct
import zlib

import numpy as np
import pytest
from PIL import Image

import pulsefab as pf

RAMP = np.linspace(0, 1, 24 * 16).reshape(16, 24)
BYTES = (RAMP * 255).round().astype(np.uint8)
WORDS = (RAMP * 65535).round().astype(np.uint16)


@pytest.mark.parametrize(
    ("name", "samples", "mode"),
    [
        ("grey.png", BYTES, None),
        ("deep.png", WORDS, None),
        ("palette.png", BYTES, "P"),
        ("alpha.png", BYTES, "LA"),
        ("colour.PNG", BYTES, "RGBA"),
        ("grey.jpg", BYTES, None),
        ("print.jpg", BYTES, "CMYK"),
        ("grey.pgm", BYTES, None),
        ("deep.pgm", WORDS, None),
        ("colour.bmp", BYTES, "RGB"),
        ("deep.tif", WORDS, None),
        ("big-endian.tif", WORDS.astype(">u2"), None),
        ("unit.tif", RAMP.astype(np.float32), None),
        ("scaled.tif", (RAMP * 255).astype(np.float32), None),
        ("é colour.webp", BYTES, "RGB"),
    ],
)
def test_every_format_gives_the_same_intensities(tmp_path, name, samples, mode):
    image = Image.fromarray(samples)
    best = {} if name.endswith(".tif") else {"quality": 100, "lossless": True}
    (image.convert(mode) if mode else image).save(tmp_path / name, **best)
    np.testing.assert_allclose(pf.load_picture(tmp_path / name), RAMP, atol=0.01)


@pytest.mark.parametrize(
    "samples",
    [RAMP, BYTES, WORDS, BYTES.astype(int), np.dstack([RAMP] * 3), np.asfortranarray(RAMP)],
)
def test_arrays_give_the_same_intensities(tmp_path, samples):
    np.save(tmp_path / "array.npy", samples)
    np.testing.assert_allclose(pf.load_picture(tmp_path / "array.npy"), RAMP, atol=0.002)


def test_a_pgm_spans_its_own_maximum(tmp_path):
    (tmp_path / "ten-bit.pgm").write_text("P2\n# comment\n3 1\n1000\n0 250 1000\n")
    np.testing.assert_allclose(pf.load_picture(tmp_path / "ten-bit.pgm"), [[0, 0.25, 1]], atol=1e-4)


def test_colour_is_luma_and_transparency_is_white(tmp_path):
    pixels = np.array([[[255, 0, 0, 255], [0, 255, 0, 255], [0, 0, 0, 0]]], np.uint8)
    Image.fromarray(pixels).save(tmp_path / "colour.png")
    np.testing.assert_allclose(pf.load_picture(tmp_path / "colour.png"), [[0.299, 0.587, 1]])


def test_exif_rotation_is_applied_before_resampling(tmp_path):
    exif = Image.Exif()
    exif[0x0112] = 6  # to be turned a quarter clockwise
    Image.fromarray(np.rot90(BYTES)).save(tmp_path / "phone.jpg", exif=exif, quality=100)
    np.testing.assert_allclose(pf.load_picture(tmp_path / "phone.jpg"), RAMP, atol=0.01)
    assert pf.load_picture(tmp_path / "phone.jpg", (6, 4)).shape == (4, 6)


def huge_png(side):
    header = b"IHDR" + struct.pack(">2I5B", side, side, 8, 0, 0, 0, 0)
    chunks = [header, b"IDAT"]
    framed = (struct.pack(">I", len(c) - 4) + c + struct.pack(">I", zlib.crc32(c)) for c in chunks)
    return b"\x89PNG\r\n\x1a\n" + b"".join(framed)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is not a picture"),
        (b"%!PS-Adobe-3.0 EPSF-3.0", "is not a picture"),
        (huge_png(10), "cannot be read as a picture"),
        (huge_png(13_000), "over the limit"),
        (huge_png(100_000), "over the limit"),
        (np.array([[np.nan]]), "not finite"),
        (np.array([[-5.0, 1]]), "values from -5 to 1"),
        (np.zeros(5), "has shape"),
        (np.array([[None]]), "cannot be read as a picture"),
    ],
)
def test_what_is_no_picture_is_refused_by_name(tmp_path, content, message):
    path = tmp_path / ("bad.png" if isinstance(content, bytes) else "bad.npy")
    path.write_bytes(content) if isinstance(content, bytes) else np.save(path, content)
    with pytest.raises(pf.InputError, match=f"{path.name}: .*{message}"):
        pf.load_picture(path)
