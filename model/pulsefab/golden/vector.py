"""Finding, reading and checking vectors, whichever core they are for."""

from collections.abc import Iterable
from pathlib import Path

from pulsefab.array.device import Device
from pulsefab.errors import InputError, located, unknown
from pulsefab.io.files import PathLike
from pulsefab.io.schema import read_json

from .contents import EXPECTED, MANIFEST, STIMULUS, VERSION, Contents, Manifest, rules_in
from .cores import Core, core_named
from .hexfile import read_hex
from .scoreboard import Mismatch


class Vector(Contents):
    """A vector that has been read and found whole."""

    @property
    def core(self) -> Core:
        return core_named(self.manifest.core)


def read_vector(path: PathLike) -> Vector:
    """Read the vector in the folder `path`, or else the shipped one of that name.

    Raises InputError if a part is missing or cut.
    """
    folder = locate(path)
    content = read_json(folder / MANIFEST, VERSION)
    with located(folder / MANIFEST):
        manifest = Manifest.parse(content)
        core = core_named(manifest.core)
    stimulus = _stream(folder / STIMULUS, manifest.stimulus_bytes)
    expected = _stream(folder / EXPECTED, manifest.expected_bytes)
    with located(folder / STIMULUS):
        core.check_stimulus(stimulus, manifest.ticks)
    vector = Vector(folder, manifest, stimulus, expected)
    rules_in(vector)  # so that one without its rules is not taken for whole
    return vector


def _stream(path: Path, length: int) -> bytes:
    stream = read_hex(path)
    if len(stream) != length:
        raise InputError(f"{path}: holds {len(stream):,} bytes, but the manifest says {length:,}")
    return stream


def find_vectors(paths: Iterable[PathLike], *, core: str | None = None) -> list[Vector]:
    """The vectors in or below each folder; with no folder, those that pulsefab ships.

    With `core`, only those for that core, of which each folder must hold one.
    """
    vectors: list[Vector] = []
    for folder in [locate(path) for path in paths] or [_shipped()]:
        if not folder.is_dir():
            raise InputError(f"{folder}: is not a folder; a vector is a folder with a {MANIFEST}")
        # Any of the parts marks a vector, so that one without its manifest is not passed over.
        parts = (file for name in (MANIFEST, STIMULUS, EXPECTED) for file in folder.rglob(name))
        found = {file.parent for file in parts}
        found = {each for each in found if not _hidden(each.relative_to(folder))}
        if not found:
            raise InputError(f"{folder}: holds no vector (no {MANIFEST})")
        read = list(map(read_vector, sorted(found)))
        wanted = [each for each in read if core in (None, each.manifest.core)]
        if not wanted:
            other = read[0].manifest.core
            raise InputError(f"{folder}: holds no vector for the core {core!r}, only for {other!r}")
        vectors += wanted
    return vectors


def _hidden(path: Path) -> bool:
    return any(part.startswith(".") for part in path.parts)


def locate(path: PathLike) -> Path:
    """Find a vector. Unless `path` exists, NAME and golden/NAME are shipped, and golden is all."""
    folder = Path(path)
    parts = folder.parts[folder.parts[:1] == ("golden",) :]
    if folder.exists() or folder.is_absolute() or len(parts) > 1:
        return folder
    names = sorted(file.parent.name for file in _shipped().glob(f"*/{MANIFEST}"))
    if parts and parts[0] not in names:
        raise InputError(
            f"{folder}: is not a folder, and {unknown('shipped vector', parts[0], names)}"
        )
    return _shipped().joinpath(*parts)


def _shipped() -> Path:
    """A wheel carries a copy of the checkout's golden/."""
    here = Path(__file__).resolve()
    return (
        here.with_name("shipped")
        if here.with_name("shipped").is_dir()
        else here.parents[3] / "golden"
    )


def check_vector(vector: Vector, *, engine: str = "fast") -> Mismatch | None:
    """Regenerate `vector` from its sources. Returns where the model first differs, if it does."""
    return vector.core.regenerate(vector, engine)


def replay(vector: Vector, device: Device) -> Mismatch | None:
    """Send `vector` to `device` and check every reply. Returns the first difference, if any.

    Raises InputError if the vector does not fit the core, and DeviceError if it falls silent.
    """
    return vector.core.replay(vector, device)
