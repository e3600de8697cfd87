"""A measure of the user's, from an installed module or from one beside the study."""

import sys
import sysconfig
from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module, invalidate_caches
from importlib.machinery import PathFinder
from importlib.util import module_from_spec
from pathlib import Path
from threading import RLock
from types import ModuleType

from pulsefab.errors import InputError


@dataclass(frozen=True)
class Imported:
    """A ``module:function``, which each worker imports for itself, from `folder` if need be."""

    name: str
    folder: str = ""

    def __call__(self, *args: object, **options: object) -> float:
        return self.load()(*args, **options)

    def load(self) -> Callable[..., float]:
        module, _, attribute = self.name.partition(":")
        if not all(part.isidentifier() for part in (*module.split("."), attribute)):
            raise InputError(f"{self.name!r} is not of the form module:function")
        try:
            folder = self.folder
            found = _STUDY_FOLDER.module(module, folder) if folder else import_module(module)
        except Exception as error:
            raise InputError(f"cannot import {module}: {type(error).__name__}: {error}") from None
        function = getattr(found, attribute, None)
        if not callable(function):
            raise InputError(f"{getattr(found, '__file__', module)} has no function {attribute!r}")
        return function


class _StudyFolder:
    """The one study folder that modules are imported from at present.

    Python knows a module by its name alone, and many studies call theirs ``measures``. So a
    folder's modules are forgotten when another folder's turn comes, or when one of them is edited.
    """

    def __init__(self) -> None:
        self._lock = RLock()
        self._folder, self._on_path = "", False
        self._loaded: dict[str, ModuleType] = {}
        self._edited: dict[Path, int] = {}  # when each of their files last changed

    def module(self, name: str, folder: str) -> ModuleType:
        with self._lock:
            edited = any(_changed_at(file) != time for file, time in self._edited.items())
            if edited or folder != self._folder:
                self._switch_to(folder)
            if name not in self._loaded:
                self._loaded[name] = self._import(name)
                self._edited = {file: _changed_at(file) for file in self._own_modules().values()}
            return self._loaded[name]

    def _switch_to(self, folder: str) -> None:
        for name in self._own_modules():
            del sys.modules[name]
        if self._on_path and self._folder in sys.path:
            sys.path.remove(self._folder)
        self._folder, self._on_path = folder, folder not in sys.path
        if self._on_path:
            sys.path.append(folder)  # last, so that a stray file cannot stand in for a library
        self._loaded, self._edited = {}, {}
        invalidate_caches()

    def _import(self, name: str) -> ModuleType:
        """Import a module, preferring the folder's own to any of that name but a library."""
        top = name.partition(".")[0]
        spec = PathFinder.find_spec(top, [self._folder])
        if spec and spec.loader and top not in self._own_modules() and not _is_library(top):
            sys.modules[top] = module = module_from_spec(spec)
            try:
                spec.loader.exec_module(module)
            except BaseException:
                del sys.modules[top]
                raise
        return import_module(name)

    def _own_modules(self) -> dict[str, Path]:
        """The file of each loaded module that lies in the folder under its own name."""
        files = {name: _file_of(module) for name, module in sys.modules.copy().items()}
        return {
            name: file
            for name, file in files.items()
            if self._folder and file.is_relative_to(self._folder)
            if Path(file.relative_to(self._folder).parts[0]).stem == name.partition(".")[0]
        }


def _file_of(module: object) -> Path:
    return Path(getattr(module, "__dict__", {}).get("__file__") or "")


def _changed_at(file: Path) -> int:
    return file.stat().st_mtime_ns if file.exists() else 0


def _is_library(name: str) -> bool:
    installed = [sysconfig.get_path(each) for each in ("purelib", "platlib")]
    known = name in sys.stdlib_module_names or name.startswith("pulsefab")
    return known or PathFinder.find_spec(name, installed) is not None


_STUDY_FOLDER = _StudyFolder()
