"""The one reader for .npz files. It never unpickles, and checks sizes before it unpacks."""

import zipfile
import zlib
from tokenize import TokenError
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pulsefab import limits
from pulsefab.errors import InputError, located

from .files import PathLike
from .inputs import note_input


def read_archive(path: PathLike, *wanted: str) -> dict[str, NDArray[Any]]:
    """Those of the `wanted` arrays that it has, or else all."""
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
        except (
            *(zipfile.BadZipFile, zlib.error, TokenError, SyntaxError),
            *(ValueError, EOFError, MemoryError, RuntimeError),
        ):
            raise InputError("is damaged, or not arrays as numpy.savez writes them") from None
    return arrays
