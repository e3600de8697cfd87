"""The one reader for folders of pictures."""

import os
from pathlib import Path

from pulsefab.errors import InputError

from .files import PathLike, composed

SUFFIXES = frozenset(
    {".bmp", ".gif", ".jfif", ".jpe", ".jpeg", ".jpg", ".npy", ".pbm", ".pgm", ".png", ".pnm"}
    | {".ppm", ".tif", ".tiff", ".webp"}
)
MOST_ENTRIES = 1_000_000
# Beside the hidden ones: where archivers and file servers keep thumbnails and resource forks.
_SYSTEM_FOLDERS = ("__MACOSX", "@eaDir", "$RECYCLE.BIN")


def find_pictures(folder: PathLike) -> list[Path]:
    """List the pictures in and below `folder`, in an order that is the same on every system.

    A picture is known by its extension, in either case. Other files and hidden ones are passed
    over. Raises InputError if there is none.
    """
    found = _pictures_below(_existing(folder))
    if not found:
        raise InputError(f"{folder}: holds no picture ({', '.join(sorted(SUFFIXES))})")
    return found


def find_classes(folder: PathLike) -> dict[str, list[Path]]:
    """List the pictures of each subfolder, by its name. Raises InputError if none has any."""
    root = _existing(folder)
    classes: dict[str, list[Path]] = {}
    for path in _pictures_below(root):
        name, *rest = path.relative_to(root).parts
        if rest:
            classes.setdefault(composed(name), []).append(path)
    if not classes:
        raise InputError(f"{folder}: has no subfolder with pictures; give each class one")
    return classes


def _existing(folder: PathLike) -> Path:
    root = Path(folder)
    if not root.is_dir():
        cause = "is a file; give a folder of pictures" if root.exists() else "no such folder"
        raise InputError(f"{root}: {cause}")
    return root


def _pictures_below(root: Path) -> list[Path]:
    def refuse(error: OSError) -> None:
        raise InputError(f"{error.filename}: cannot be read: {error.strerror}")

    found: list[Path] = []
    entries = 0
    for parent, folders, files in os.walk(root, onerror=refuse, followlinks=True):
        entries += len(folders) + len(files)
        if entries > MOST_ENTRIES:
            raise InputError(f"{root}: holds over {MOST_ENTRIES:,} files, which is the limit")
        here = Path(parent)
        # Links are followed, since data sets are often put together from them, but not in a loop.
        above = {each.resolve() for each in (here, *here.parents)}
        folders[:] = [
            name for name in folders if _visible(name) and (here / name).resolve() not in above
        ]
        found += [
            here / name
            for name in files
            if _visible(name) and Path(name).suffix.lower() in SUFFIXES
        ]
    return sorted(found, key=lambda path: [(composed(p).casefold(), p) for p in path.parts])


def _visible(name: str) -> bool:
    return not name.startswith(".") and name not in _SYSTEM_FOLDERS
