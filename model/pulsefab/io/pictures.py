"""The one reader for pictures. It works in strips, so that only the decoded file is ever whole."""

import struct
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from math import sqrt
from pathlib import Path
from typing import TypeAlias

import numpy as np
from PIL import ExifTags, Image, UnidentifiedImageError

from pulsefab import limits
from pulsefab.errors import InputError, located
from pulsefab.values import Floats, whole

from .files import PathLike
from .inputs import note_input
from .samples import Samples, read_samples

Size: TypeAlias = tuple[int, int]

_LUMA = np.array([0.299, 0.587, 0.114], np.float32)  # ITU-R BT.601
# Naming them keeps Pillow from handing a file to an outside program, as it does for EPS.
FORMATS = ("PNG", "JPEG", "PPM", "BMP", "TIFF", "WEBP", "GIF")
_LARGE_PIXELS = 2**24
_WORKING_PIXELS = 2**22
_STRIP_PIXELS = 2**19
_BILINEAR = Image.Resampling.BILINEAR


@dataclass(frozen=True)
class _Decoded:
    """A picture as it is stored. `grey` mixes red, green and blue in some rows and columns."""

    size: Size
    orientation: int
    grey: Callable[[slice, slice, np.ndarray], np.ndarray]
    full_size: Size  # a JPEG may be decoded at less


def load_picture(
    path: PathLike, size: tuple[int, int] | None = None, *, colour: bool = False
) -> Floats:
    """Intensities from 0 (black) to 1 (white), as rows x columns.

    The picture is turned as its EXIF tag says, and transparency is laid over white.

    Args:
        size: (width, height) to resample to.
        colour: Give rows x columns x 3: red, green and blue.
    """
    if size is None:
        return _load(path, lambda own: own, colour)[0]
    with located(path):
        wanted = checked_size(size)
    return _load(path, lambda own: wanted, colour)[0]


def checked_size(size: Size) -> Size:
    if np.shape(size) != (2,):
        raise InputError(f"size must be (width, height), not {size!r}")
    width, height = (whole("size", side, 1) for side in size)
    limits.enforce(width * height, limits.NEURONS, "pixels (size)")
    return width, height


def grey_of(frame: Image.Image | Samples, size: Size | None) -> Floats:
    """The intensities of a picture that is open already."""
    decoded = _of_samples(frame) if isinstance(frame, Samples) else _of_image(frame, frame.size)
    return _resampled(decoded, size or _turned(decoded.size, decoded.orientation))


def load_for_neurons(path: PathLike, size: Size | None) -> Floats:
    """For a neuron to each pixel: a picture with too many is refused before it is converted."""

    def checked(own: Size) -> Size:
        with located("reduce it with --size"):
            limits.enforce(own[0] * own[1], limits.NEURONS, "pixels, a neuron each,")
        return own

    return load_picture(path, size) if size else _load(path, checked)[0]


def load_for_reducing(
    path: PathLike, size: Size | None = None, *, colour: bool = False
) -> tuple[Floats, Size]:
    """For a caller that reduces the picture itself: a large one comes partly reduced.

    Also returns the size that `load_picture` would give. `colour` is as it is there.
    """

    def bounded(own: Size) -> Size:
        pixels = own[0] * own[1]
        scale = sqrt(_WORKING_PIXELS / pixels) if pixels > _LARGE_PIXELS / (1 + 2 * colour) else 1
        return max(1, round(own[0] * scale)), max(1, round(own[1] * scale))

    return (load_picture(path, size, colour=colour), size) if size else _load(path, bounded, colour)


def _load(
    path: PathLike, choose: Callable[[Size], Size], colour: bool = False
) -> tuple[Floats, Size]:
    """The picture at the size that `choose` makes of its own, and its own."""
    with reading(path):
        samples = read_samples(Path(path))
        decoded = _of_samples(samples) if samples else _by_pillow(path, choose)
        own = _turned(decoded.full_size, decoded.orientation)
        if colour:
            planes = [_resampled(decoded, choose(own), mix) for mix in np.eye(3, dtype=np.float32)]
            return np.stack(planes, axis=-1), own
        return _resampled(decoded, choose(own)), own


@contextmanager
def reading(path: PathLike) -> Iterator[None]:
    """Whatever goes wrong with a picture inside is an InputError that names it."""
    note_input(path)
    with located(path), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Pillow's size warning; we have a limit of our own
        try:
            yield
        except InputError:
            raise
        except UnidentifiedImageError:
            raise InputError(f"is not a picture in {', '.join(FORMATS)} or .npy format") from None
        except Image.DecompressionBombError:
            raise InputError(f"is over the limit of {limits.PIXELS:,} pixels") from None
        except (OSError, ValueError, SyntaxError, EOFError) as error:
            cause = getattr(error, "strerror", None) or error
            raise InputError(f"cannot be read as a picture: {cause}") from None
        except (IndexError, TypeError, struct.error):  # Pillow's, on seeking a broken frame
            raise InputError("cannot be read as a picture: it is damaged or cut short") from None


def _turned(size: Size, orientation: int) -> Size:
    return (size[1], size[0]) if orientation in (5, 6, 7, 8) else size


def _resampled(decoded: _Decoded, size: Size, mix: np.ndarray = _LUMA) -> Floats:
    """Along the rows and then down the columns, which is how Pillow resamples a whole picture."""
    turn = decoded.orientation
    width, height = _turned(decoded.size, turn)
    grey = np.empty((height, size[0]), np.float32)
    step = max(1, _STRIP_PIXELS // width)
    for first in range(0, height, step):
        last = min(first + step, height)
        rows = slice(height - last, height - first) if turn in (3, 4, 7, 8) else slice(first, last)
        across = slice(0, width)
        lying = turn in (5, 6, 7, 8)
        strip = decoded.grey(across, rows, mix).T if lying else decoded.grey(rows, across, mix)
        strip = strip[:: -1 if turn in (3, 4, 7, 8) else 1, :: -1 if turn in (2, 3, 6, 7) else 1]
        grey[first:last] = _resized(strip, (size[0], last - first))
    result = _resized(grey, size).astype(np.float64)
    # Six decimals are finer than any drive word, and keep saved networks short and portable.
    return result.clip(0, 1, out=result).round(6, out=result)


def _resized(grey: np.ndarray, size: Size) -> np.ndarray:
    if size == grey.shape[::-1]:
        return grey
    return np.asarray(Image.fromarray(grey).resize(size, _BILINEAR))


def _by_pillow(path: PathLike, choose: Callable[[Size], Size]) -> _Decoded:
    # Given a name, Pillow maps the file, and then garbles a TIFF that lies on its side.
    with Path(path).open("rb") as file, Image.open(file, formats=FORMATS) as image:
        full, pixels = image.size, image.width * image.height
        limits.enforce(pixels, limits.PIXELS, "pixels")
        if pixels > _LARGE_PIXELS and image.format in ("JPEG", "MPO"):
            # Decoded at a fraction of its size, which stays well above the one that is wanted.
            turn = _orientation(image)
            wanted = _turned(choose(_turned(full, turn)), turn)
            image.draft(None, (max(1024, 2 * wanted[0]), max(1024, 2 * wanted[1])))
        elif pixels > _LARGE_PIXELS and image.format == "WEBP" and _still(image):
            return _of_samples(_webp(path, _orientation(image)))
        image.load()
        if image.format == "TIFF":  # Pillow has turned it
            full = image.size
        return _of_image(image, full)


def _of_image(image: Image.Image, full: Size) -> _Decoded:
    if image.mode in ("I", "F"):
        values = np.atleast_3d(np.asarray(image))
        return _of_samples(Samples(values, None, orientation=_orientation(image)))
    return _Decoded(image.size, _orientation(image), partial(_part_of, image), full)


def _orientation(image: Image.Image) -> int:
    return image.getexif().get(ExifTags.Base.Orientation, 1)


def _still(image: Image.Image) -> bool:
    return not getattr(image, "is_animated", False)


def _webp(path: PathLike, orientation: int) -> Samples:
    """Pillow would hold four copies."""
    import imagecodecs

    try:
        return Samples(
            imagecodecs.webp_decode(Path(path).read_bytes()), 255, orientation=orientation
        )
    except RuntimeError as error:
        raise ValueError(error) from None


def _part_of(image: Image.Image, rows: slice, columns: slice, mix: np.ndarray) -> np.ndarray:
    part = image.crop((columns.start, rows.start, columns.stop, rows.stop))
    if not image.mode.startswith("I;16"):
        return _flattened(
            np.asarray(part.convert("RGBA")).astype(np.float32) / np.float32(255), mix
        )
    values = np.asarray(part)
    grey = values.astype(np.float32) / np.float32(65535)
    grey[values == image.info.get("transparency", np.nan)] = 1
    return grey


def _of_samples(samples: Samples) -> _Decoded:
    values, white = samples.values, np.float32(white_of(samples))
    colours = 3 if values.shape[2] > 2 else 1

    def grey(rows: slice, columns: slice, mix: np.ndarray) -> np.ndarray:
        channels = values[rows, columns].astype(np.float32) / white
        if samples.premultiplied:
            channels[..., :colours] /= np.maximum(channels[..., -1:], 1e-9)
        if samples.negative:
            channels[..., :colours] = 1 - channels[..., :colours]
        return _flattened(channels, mix)

    size = values.shape[1], values.shape[0]
    return _Decoded(size, samples.orientation, grey, size)


def white_of(samples: Samples) -> int:
    """The file's own, or else the first of the usual ones that fits."""
    values = samples.values
    if samples.top and values.dtype.kind == "u":
        return samples.top
    low, high = float(values.min()), float(values.max())
    if not np.isfinite([low, high]).all():
        raise InputError("holds values that are not finite")
    usual = (1, 255, 65535, 2**31 - 1) if values.dtype == np.int32 else (1, 255, 65535)
    # The margin lets a filtered picture overshoot a little without turning black.
    white = samples.top or next((top for top in usual if high <= 1.25 * top), None)
    if white is None or low < -0.25 * white:
        raise InputError(f"has values from {low:g} to {high:g}; scale them to between 0 and 1")
    return white


def _flattened(channels: np.ndarray, mix: np.ndarray) -> np.ndarray:
    """Grey, grey and alpha, RGB or RGBA as one intensity."""
    count = channels.shape[2]
    grey = (channels[..., :3] * mix).sum(axis=2) if count > 2 else channels[..., 0]
    return grey if count % 2 else 1 - channels[..., -1] * (1 - grey)
