"""The one reader for .npy and .npz files. It never unpickles, and checks sizes first."""

import zipfile
import zlib
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pulsefab import limits
from pulsefab.errors import InputError, located

from .files import PathLike
from .inputs import note_input

# numpy parses an array's header as Python, so damage there shows in any of these ways.
_DAMAGE = ValueError, EOFError, TokenError, SyntaxError, TypeError, LookupError, OverflowError


def mapped(path: Path) -> NDArray[Any]:
    """Memory-map a .npy file, so that a header that promises much allocates nothing."""
    note_input(path)
    try:
        return np.lib.format.open_memmap(path, mode="r")
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    except _DAMAGE:
        if zipfile.is_zipfile(path):
            raise InputError("is an archive of arrays; save one array with numpy.save") from None
        raise InputError("is damaged, or not one array of numbers from numpy.save") from None


def read_archive(path: PathLike, *wanted: str) -> dict[str, NDArray[Any]]:
    """Read those of the `wanted` arrays that a .npz file has, or all if none is named."""
    note_input(path)
    arrays = {}
    with located(path):
        try:
            with zipfile.ZipFile(path) as archive:
                names = {each.filename.removesuffix(".npy"): each for each in archive.infolist()}
                names = {n: each for n, each in names.items() if n in wanted or not wanted}
                size = sum(each.file_size for each in names.values())
                limits.enforce(size, limits.ARCHIVE_BYTES, "bytes, unpacked,")
                for name, each in names.items():
                    with archive.open(each) as file:
                        arrays[name] = np.lib.format.read_array(file, allow_pickle=False)
        except InputError:
            raise
        except OSError as error:
            raise InputError(f"cannot be read: {error.strerror or error}") from None
        except (*_DAMAGE, zipfile.BadZipFile, zlib.error, MemoryError, RuntimeError):
            raise InputError("is damaged, or not arrays as numpy.savez writes them") from None
    return arrays
