"""The one reader for pictures."""

import warnings
from pathlib import Path

import numpy as np
from PIL import Image, ImageOps, UnidentifiedImageError

from pulsefab import limits
from pulsefab.errors import InputError, located
from pulsefab.values import Floats, whole

from .files import PathLike

_LUMA = np.array([0.299, 0.587, 0.114], np.float32)  # ITU-R BT.601
# Naming them keeps Pillow from handing a file to an outside program, as it does for EPS.
_FORMATS = ("PNG", "JPEG", "PPM", "BMP", "TIFF", "WEBP", "GIF")


def load_picture(path: PathLike, size: tuple[int, int] | None = None) -> Floats:
    """Intensities from 0 (black) to 1 (white), as rows x columns.

    The picture is turned as its EXIF tag says, and transparency is laid over white.

    Args:
        size: (width, height) to resample to.
    """
    with located(path):
        if size is not None:
            width, height = (whole("size", side, 1) for side in size)
            limits.enforce(width * height, limits.NEURONS, "pixels (size)")
        try:
            grey = _array(path) if Path(path).suffix.lower() == ".npy" else _image(path)
        except InputError:
            raise
        except UnidentifiedImageError:
            raise InputError(f"is not a picture in {', '.join(_FORMATS)} or .npy format") from None
        except Image.DecompressionBombError:
            raise InputError(f"is over the limit of {limits.PIXELS:,} pixels") from None
        except (OSError, ValueError, SyntaxError, EOFError) as error:
            cause = getattr(error, "strerror", None) or error
            raise InputError(f"cannot be read as a picture: {cause}") from None
    if size is not None and size != grey.shape[::-1]:
        resized = Image.fromarray(grey).resize((width, height), Image.Resampling.BILINEAR)
        grey = np.asarray(resized)
    # Six decimals are finer than any drive word, and keep saved networks short and portable.
    return np.clip(grey, 0, 1).astype(np.float64).round(6)


def _image(path: PathLike) -> np.ndarray:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Pillow's size warning; the limit below is ours
        with Image.open(path, formats=_FORMATS) as opened:
            limits.enforce(opened.width * opened.height, limits.PIXELS, "pixels")
            image = ImageOps.exif_transpose(opened)
    if image.mode[0] in "IF":
        samples = np.asarray(image)
        grey = _unit_range(samples)
        grey[samples == image.info.get("transparency", np.nan)] = 1
        return grey
    return _flattened(_unit_range(np.asarray(image.convert("RGBA"))))


def _array(path: PathLike) -> np.ndarray:
    samples = np.load(path, mmap_mode="r", allow_pickle=False)
    if not isinstance(samples, np.ndarray):
        raise InputError("is an archive of arrays; save one array with numpy.save")
    channels = samples.shape[2] if samples.ndim == 3 else 1
    if samples.ndim not in (2, 3) or channels > 4 or not samples.size:
        raise InputError(f"has shape {samples.shape}; a picture is rows x columns (x channels)")
    if samples.dtype.kind not in "biuf":
        raise InputError(f"holds {samples.dtype}, not real numbers")
    limits.enforce(samples.size // channels, limits.PIXELS, "pixels")
    return _flattened(_unit_range(np.atleast_3d(samples)))


def _unit_range(samples: np.ndarray) -> np.ndarray:
    """8- and 16-bit samples span their type. Others take the first of 1, 255, 65535 that fits."""
    if samples.dtype.kind == "u" and samples.itemsize <= 2:
        return samples.astype(np.float32) / np.float32(256**samples.itemsize - 1)
    if not np.isfinite(samples).all():
        raise InputError("holds values that are not finite")
    low, high = float(samples.min()), float(samples.max())
    # The margin lets a filtered picture overshoot a little without turning black.
    white = next((top for top in (1, 255, 65535) if high <= 1.25 * top), None)
    if white is None or low < -0.25 * white:
        raise InputError(f"has values from {low:g} to {high:g}; scale them to between 0 and 1")
    return samples.astype(np.float32) / np.float32(white)


def _flattened(channels: np.ndarray) -> np.ndarray:
    """Grey, grey and alpha, RGB or RGBA as one intensity."""
    count = channels.shape[2]
    grey = (channels[..., :3] * _LUMA).sum(axis=2) if count > 2 else channels[..., 0]
    return grey if count % 2 else 1 - channels[..., -1] * (1 - grey)
