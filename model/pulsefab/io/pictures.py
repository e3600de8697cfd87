"""The one reader for pictures. It works in strips, so that only the decoded file is ever whole."""

import struct
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from functools import cached_property, partial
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
from .samples import Samples, TiffPages, read_samples

Size: TypeAlias = tuple[int, int]
Choice: TypeAlias = Callable[[Size], Size]  # the size that is wanted, from a picture's own
White: TypeAlias = Callable[[Samples], int]  # the value that stands for white

_LUMA = np.array([0.299, 0.587, 0.114], np.float32)  # ITU-R BT.601
# Naming them keeps Pillow from handing a file to an outside program, as it does for EPS.
_FORMATS = ("PNG", "JPEG", "PPM", "BMP", "TIFF", "WEBP", "GIF")
_LARGE_PIXELS = 2**24
_WORKING_PIXELS = 2**22
_STRIP_PIXELS = 2**19
_BILINEAR = Image.Resampling.BILINEAR


@dataclass(frozen=True)
class Decoded:
    """A picture as it is stored. `grey` mixes red, green and blue in some rows and columns."""

    size: Size
    orientation: int
    grey: Callable[[slice, slice, np.ndarray], np.ndarray]
    full_size: Size  # a JPEG may be decoded at less


def load_picture(
    path: PathLike, size: tuple[int, int] | None = None, *, colour: bool = False
) -> Floats:
    """Read a picture as rows x columns of intensities, from 0 (black) to 1 (white).

    The picture is turned as its EXIF tag says, and transparency is laid over white.

    Args:
        size: (width, height) to resample to.
        colour: Give rows x columns x 3: red, green and blue.
    """
    with located(path):
        wanted = None if size is None else checked_size(size)
    return _load(path, lambda own: wanted or own, colour)[0]


def checked_size(size: Size) -> Size:
    if np.shape(size) != (2,):
        raise InputError(f"size must be (width, height), not {size!r}")
    width, height = (whole("size", side, 1) for side in size)
    limits.enforce(width * height, limits.NEURONS, "pixels (size)")
    return width, height


def load_for_neurons(path: PathLike, size: Size | None) -> Floats:
    """Read a picture that gets a neuron per pixel. One with too many is refused early."""
    return load_picture(path, size) if size else _load(path, own_size)[0]


def own_size(own: Size) -> Size:
    """Keep a picture's size, if there can be a neuron for each pixel."""
    with located("reduce it with --size, or in Python with size"):
        limits.enforce(own[0] * own[1], limits.NEURONS, "pixels, a neuron each,")
    return own


def load_for_reducing(
    path: PathLike, size: Size | None = None, *, colour: bool = False
) -> tuple[Floats, Size]:
    """Read a picture that the caller will reduce. A large one comes partly reduced.

    Also returns the size that `load_picture` would give. `colour` is as it is there.
    """

    def bounded(own: Size) -> Size:
        pixels = own[0] * own[1]
        scale = sqrt(_WORKING_PIXELS / pixels) if pixels > _LARGE_PIXELS / (1 + 2 * colour) else 1
        return max(1, round(own[0] * scale)), max(1, round(own[1] * scale))

    return (load_picture(path, size, colour=colour), size) if size else _load(path, bounded, colour)


def _load(path: PathLike, choose: Choice, colour: bool = False) -> tuple[Floats, Size]:
    """Return the picture at the size that `choose` picks, and its original size."""
    with reading(path):
        with closing(PictureFile(Path(path))) as file:
            decoded = file.decoded(None, choose, white_of)
        own = _turned(decoded.full_size, decoded.orientation)
        if colour:
            planes = [_resampled(decoded, choose(own), mix) for mix in np.eye(3, dtype=np.float32)]
            return np.stack(planes, axis=-1), own
        return _resampled(decoded, choose(own)), own


def grey_of(decoded: Decoded, choose: Choice) -> Floats:
    """The intensities of a picture, at the size that `choose` makes of its own."""
    return _resampled(decoded, choose(_turned(decoded.full_size, decoded.orientation)))


class PictureFile:
    """An open file of one picture or several. Use it inside `reading`, and close it."""

    def __init__(self, path: Path) -> None:
        self._path, self._open = path, ExitStack()
        self._own = read_samples(path)
        if isinstance(self._own, TiffPages):
            self._open.callback(self._own.close)
        self.duration_ms = 0.0  # of the last frame decoded, or 0 if the file does not say

    def close(self) -> None:
        self._open.close()

    def frames(self) -> int:
        """Count the frames, without previews or the still picture of an animated PNG."""
        if self._own is not None:
            return len(self._own.places) if isinstance(self._own, TiffPages) else 1
        # A camera's JPEG may hold previews of the one picture.
        stored = 1 if self._image.format == "MPO" else getattr(self._image, "n_frames", 1)
        return stored - self._has_poster

    def decoded(self, frame: int | None, choose: Choice, white: White) -> Decoded:
        """Decode a frame; with None, the picture that a viewer of still pictures shows."""
        own, place = self._own, frame or 0
        if isinstance(own, TiffPages):
            own = own.samples(place := own.place(place))
        if own is not None:
            return of_samples(own, white)
        if frame is not None and self._has_poster:
            self._clear_poster(place := place + 1)
        self._image.seek(place)
        decoded = _by_pillow(self._path, self._image, choose, white)
        self.duration_ms = self._image.info.get("duration", 0)
        return decoded

    @cached_property
    def _image(self) -> Image.Image:
        # Given a name, Pillow maps the file, and then garbles a TIFF that lies on its side.
        file = self._open.enter_context(self._path.open("rb"))
        return self._open.enter_context(Image.open(file, formats=_FORMATS))

    @cached_property
    def _has_poster(self) -> bool:
        return bool(self._image.info.get("default_image")) and not _still(self._image)

    def _clear_poster(self, place: int) -> None:
        """Clear the canvas for an animation, which Pillow would draw over the poster."""
        image = self._image
        if not 0 < image.tell() <= place:
            image.seek(0)
            clear = image.info.get("transparency", 0)
            if isinstance(clear, bytes):  # the alpha of each colour in a palette
                clear = clear.index(min(clear))
            image.paste(clear, (0, 0, *image.size))


@contextmanager
def reading(path: PathLike) -> Iterator[None]:
    """Turn whatever goes wrong with a picture in this block into an InputError that names it."""
    note_input(path)
    with located(path), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Pillow's size warning; we have a limit of our own
        try:
            yield
        except InputError:
            raise
        except UnidentifiedImageError:
            raise InputError(f"is not a picture in {', '.join(_FORMATS)} or .npy format") from None
        except Image.DecompressionBombError:
            raise InputError(f"is over the limit of {limits.PIXELS:,} pixels") from None
        except (OSError, ValueError, SyntaxError, EOFError) as error:
            cause = getattr(error, "strerror", None) or error
            raise InputError(f"cannot be read as a picture: {cause}") from None
        except (IndexError, TypeError, struct.error):  # Pillow's, on seeking a broken frame
            raise InputError("cannot be read as a picture: it is damaged or cut short") from None


def _turned(size: Size, orientation: int) -> Size:
    return (size[1], size[0]) if orientation in (5, 6, 7, 8) else size


def _resampled(decoded: Decoded, size: Size, mix: np.ndarray = _LUMA) -> Floats:
    """Resample along the rows and then down the columns, as Pillow does a whole picture."""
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


def _by_pillow(path: Path, image: Image.Image, choose: Choice, white: White) -> Decoded:
    full, pixels = image.size, image.width * image.height
    limits.enforce(pixels, limits.PIXELS, "pixels")
    if pixels > _LARGE_PIXELS and image.format in ("JPEG", "MPO"):
        # Decoded at a fraction of its size, which stays well above the one that is wanted.
        turn = _orientation(image)
        wanted = _turned(choose(_turned(full, turn)), turn)
        image.draft(None, (max(1024, 2 * wanted[0]), max(1024, 2 * wanted[1])))
    elif pixels > _LARGE_PIXELS and image.format == "WEBP" and _still(image):
        return of_samples(_webp(path, _orientation(image)), white)
    image.load()
    if image.format == "TIFF":  # Pillow has turned it
        full = image.size
    if image.mode in ("I", "F"):
        values = np.atleast_3d(np.asarray(image))
        return of_samples(Samples(values, None, orientation=_orientation(image)), white)
    return Decoded(image.size, _orientation(image), partial(_grey_region, image), full)


def _orientation(image: Image.Image) -> int:
    return image.getexif().get(ExifTags.Base.Orientation, 1)


def _still(image: Image.Image) -> bool:
    return not getattr(image, "is_animated", False)


def _webp(path: PathLike, orientation: int) -> Samples:
    """Decode a large WebP with imagecodecs, since Pillow would hold four copies."""
    import imagecodecs

    try:
        return Samples(
            imagecodecs.webp_decode(Path(path).read_bytes()), 255, orientation=orientation
        )
    except RuntimeError as error:
        raise ValueError(error) from None


def _grey_region(image: Image.Image, rows: slice, columns: slice, mix: np.ndarray) -> np.ndarray:
    part = image.crop((columns.start, rows.start, columns.stop, rows.stop))
    if not image.mode.startswith("I;16"):
        return _flattened(
            np.asarray(part.convert("RGBA")).astype(np.float32) / np.float32(255), mix
        )
    values = np.asarray(part)
    grey = values.astype(np.float32) / np.float32(65535)
    grey[values == image.info.get("transparency", np.nan)] = 1
    return grey


def of_samples(samples: Samples, white: White) -> Decoded:
    values, top = samples.values, np.float32(white(samples))
    colours = 3 if values.shape[2] > 2 else 1

    def grey(rows: slice, columns: slice, mix: np.ndarray) -> np.ndarray:
        channels = values[rows, columns].astype(np.float32) / top
        if samples.premultiplied:
            channels[..., :colours] /= np.maximum(channels[..., -1:], 1e-9)
        if samples.negative:
            channels[..., :colours] = 1 - channels[..., :colours]
        return _flattened(channels, mix)

    size = values.shape[1], values.shape[0]
    return Decoded(size, samples.orientation, grey, size)


def white_of(samples: Samples) -> int:
    """Return the value of white: the file's own, or else the first usual one that fits."""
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
    """Mix grey, grey and alpha, RGB or RGBA into one intensity."""
    count = channels.shape[2]
    grey = (channels[..., :3] * mix).sum(axis=2) if count > 2 else channels[..., 0]
    return grey if count % 2 else 1 - channels[..., -1] * (1 - grey)
