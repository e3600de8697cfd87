import numpy as np
import pytest
from PIL import Image

import pulsefab as pf

RGB = np.random.default_rng(0).integers(256, size=(6, 8, 3), dtype=np.uint8)


@pytest.mark.parametrize("suffix", ["png", "ppm", "tiff", "bmp", "npy"])
def test_the_channels_are_those_of_the_file(tmp_path, suffix):
    file = tmp_path / f"picture.{suffix}"
    np.save(file, RGB) if suffix == "npy" else Image.fromarray(RGB).save(file)
    assert pf.load_picture(file, colour=True) == pytest.approx(RGB / 255, abs=1e-6)


@pytest.mark.parametrize("mode", ["RGBA", "LA", "L", "P"])
def test_colour_is_turned_resampled_and_laid_over_white_as_grey_is(tmp_path, mode):
    exif = Image.Exif()
    exif[0x112] = 6
    image = Image.fromarray(np.dstack([RGB, RGB[::-1, :, 0]])).convert(mode)
    image.save(tmp_path / "p.png", exif=exif)
    grey, colour = (pf.load_picture(tmp_path / "p.png", (4, 5), colour=c) for c in (False, True))
    assert colour @ [0.299, 0.587, 0.114] == pytest.approx(grey, abs=1e-5)
