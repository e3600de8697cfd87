"""Pictures at their full depth, for the formats in which Pillow loses bits, range or polarity."""

import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from pulsefab import limits
from pulsefab.errors import InputError, located

from .archives import mapped

if TYPE_CHECKING:
    from tifffile import TiffPage

_GAP = rb"(?:\s|#[^\r\n]*+)++"
_NETPBM = re.compile(rb"P([2356])%b(\d+)%b(\d+)%b(\d+)(?:#[^\r\n]*)?\s" % (_GAP, _GAP, _GAP))
_TIFF = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_WHITE_IS_ZERO, _BLACK_IS_ZERO, _RGB = range(3)
_ASSOCIATED, _UNASSOCIATED = 1, 2
_PREVIEW, _MASK = 1, 4  # bits of NewSubfileType
_SILENT = logging.NullHandler()


@dataclass(frozen=True)
class Samples:
    """A picture's raw values, as rows x columns x channels: grey, grey and alpha, RGB or RGBA."""

    values: NDArray[np.number]
    top: int | None  # the value of full brightness, if the file defines one
    negative: bool = False
    premultiplied: bool = False
    orientation: int = 1  # as in EXIF


def read_samples(path: Path) -> "Samples | TiffPages | None":
    """Open a .npy, Netpbm or TIFF file. None for a file that is better left to Pillow."""
    if path.suffix.lower() == ".npy":
        with located("cannot be read as a picture"):
            values = mapped(path)
        return array_samples(values)
    if not path.is_file():  # a pipe can be read only once
        return None
    with path.open("rb") as file:
        head = file.read(2**16)
    if header := _NETPBM.match(head):
        return _netpbm(path, header)
    return TiffPages(path) if head.startswith(_TIFF) else None


def array_samples(values: NDArray[np.number]) -> Samples:
    channels = values.shape[2] if values.ndim == 3 else 1
    if values.ndim not in (2, 3) or channels > 4 or not values.size:
        raise InputError(f"has shape {values.shape}; a picture is rows x columns (x channels)")
    if values.dtype.kind not in "biuf":
        raise InputError(f"holds {values.dtype}, not real numbers")
    limits.enforce(values.size // channels, limits.PIXELS, "pixels")
    spans_type = values.dtype.kind == "u" and values.itemsize <= 2
    return Samples(np.atleast_3d(values), 256**values.itemsize - 1 if spans_type else None)


def _netpbm(path: Path, header: re.Match[bytes]) -> Samples:
    kind, width, height, top = map(int, header.groups())
    limits.enforce(width * height, limits.PIXELS, "pixels")
    if not (width and height and 0 < top < 65536):
        raise InputError(f"its header gives {width}x{height} pixels with a maximum of {top}")
    channels = 3 if kind in (3, 6) else 1
    wanted, word = width * height * channels, np.dtype("u1" if top < 256 else ">u2")
    values: NDArray[np.number]
    if kind < 5:
        text = re.sub(rb"#[^\r\n]*", b"", path.read_bytes()[header.end() :]).strip()
        if re.search(rb"[^\d\s]", text):
            raise InputError("has a sample that is not a whole number")
        values = np.fromstring(text, np.uint32, sep=" ")
    else:
        room = path.stat().st_size - header.end()
        # A header written on Windows ends in two characters.
        late = header[0].endswith(b"\r") and room == wanted * word.itemsize + 1
        there = min(wanted, room // word.itemsize)
        values = np.memmap(path, word, "r", header.end() + late, there) if there else np.empty(0)
    if len(values) < wanted:
        raise InputError(f"is cut short: it has {len(values):,} of {wanted:,} samples")
    if (highest := values[:wanted].max()) > top:
        raise InputError(f"has a sample of {highest}, but its header's maximum is {top}")
    return Samples(values[:wanted].reshape(height, width, channels), top)


class TiffPages:
    """An open TIFF file. Its pictures are the pages that are neither previews nor masks."""

    def __init__(self, path: Path) -> None:
        import tifffile

        # It would print what it finds wrong, beside our own message.
        logging.getLogger("tifffile").addHandler(_SILENT)
        with _tiff_errors():
            # For ScanImage's files it would work out the pages, and not read them.
            self._file = tifffile.TiffFile(path, is_scanimage=False)

    def close(self) -> None:
        self._file.close()

    def place(self, number: int) -> int:
        """Return the page of picture `number`. For the first, the rest of the file is not read."""
        with _tiff_errors():
            return self.places[number] if number else next(self._places(), 0)

    @cached_property
    def places(self) -> list[int]:
        """The page of each picture."""
        with _tiff_errors():
            file, places = self._file, list(self._places()) or [0]
            # The library stops without an error at a page that points beyond the file's end.
            file.filehandle.seek(file.pages.next_page_offset)
            if file.filehandle.read(size := file.tiff.offsetsize) != bytes(size):
                raise InputError("cannot be read as a picture: it is damaged or cut short")
            if len(file.pages) == 1 and file.series[0].is_truncated:
                raise InputError("keeps all its frames in one page; save it with a page for each")
        return places

    def samples(self, place: int) -> Samples | None:
        """Read a page, or return None if it is better left to Pillow."""
        with _tiff_errors():
            return _tiff_page(self._file.pages.get(place, aspage=True))

    def _places(self) -> Iterator[int]:
        pages = enumerate(self._file.pages)
        return (place for place, page in pages if not page.subfiletype & (_PREVIEW | _MASK))


@contextmanager
def _tiff_errors() -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # the library and its codecs report damage in many ways
        raise InputError(f"cannot be read as a picture: {error}") from None


def _tiff_page(page: "TiffPage") -> Samples | None:
    bits, kind = page.bitspersample, page.dtype.kind if page.dtype else ""
    plain = kind == "u" and bits == 8 and page.photometric != _WHITE_IS_ZERO
    if plain or page.photometric > _RGB or not isinstance(bits, int) or bits == 1:
        return None
    if kind not in ("u", "i", "f"):
        raise InputError(f"has {bits}-bit samples that are not real numbers")
    limits.enforce(page.imagewidth * page.imagelength, limits.PIXELS, "pixels")
    limits.enforce(page.size, 4 * limits.PIXELS, "samples")
    # As planes, depth, rows, columns and channels; either the planes or the channels are one.
    stored = page.asarray(squeeze=False, maxworkers=1, buffersize=2**24)[:, 0]
    values = stored[0] if len(stored) == 1 else np.moveaxis(stored[..., 0], 0, -1)
    extra = next(iter(page.extrasamples), 0)
    channels = (3 if page.photometric == _RGB else 1) + (extra in (_ASSOCIATED, _UNASSOCIATED))
    # Wide signed words are what programs save any whole numbers in, so they define no range.
    spans_type = kind == "u" or (kind == "i" and bits <= 16)
    return Samples(
        values[..., :channels],
        2 ** (bits - (kind == "i")) - 1 if spans_type else None,
        negative=page.photometric == _WHITE_IS_ZERO,
        premultiplied=extra == _ASSOCIATED,
        orientation=int(page.tags.valueof("Orientation", 1)),
    )
