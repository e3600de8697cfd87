"""The folder in which a simulator runs a design that loads files by relative names."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path


def linked_folder(root: Path, folders: Sequence[Path], levels_up: int) -> Path:
    """Make a folder below `root` in which a name means what it does in the first of `folders`.

    Only the simulator knows the names that a design asks for, as parameters and macros may build
    them. So everything is linked, and the same is done for `levels_up` parents, for `../`.
    """
    here = root
    for level in reversed(range(levels_up + 1)):
        here /= ".design"
        here.mkdir()
        for folder in folders:
            with suppress(PermissionError):
                for entry in folder.joinpath(*[".."] * level).iterdir():
                    if entry.name != ".design":
                        with suppress(FileExistsError):
                            (here / entry.name).symlink_to(entry)
    return here
