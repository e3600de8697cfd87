"""The `pulsefab` command: finds subcommands, and turns errors into messages and exit codes.

Each package registers a folder of subcommands under the entry point group "pulsefab.commands".
Every public module in it defines `command`, and imports heavy libraries only when it runs. A higher
package extends a group of commands by a module of the same name.
"""

import atexit
import gc
import json
import pkgutil
import signal
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from importlib.metadata import entry_points
from typing import Any

import click

from .errors import PulsefabError, PulsefabWarning
from .io.inputs import guarding_inputs

_GROUPS = {
    "Model a network": ("run", "check", "rule"),
    "Make golden vectors and verify RTL": ("golden", "verify", "verify-unit", "regress", "signoff"),
    "Build for a board or a chip": ("fit", "verilog", "package", "synth", "board", "asic"),
    "Study word lengths and mismatch": ("sweep", "word-lengths", "mismatch", "analog"),
    "Work with a trained network": ("score", "import-nir", "score-nir", "export-nir"),
    "Use the papers' circuits": (
        "segment",
        "edges",
        "features",
        "cluster",
        "album",
        "stdp",
        "reproduce",
    ),
    "Check the installation": ("doctor",),
}


@cache
def _modules() -> dict[str, str]:
    return {
        module.name.replace("_", "-"): f"{entry.value}.{module.name}"
        for entry in sorted(entry_points(group="pulsefab.commands"), key=lambda each: each.value)
        for module in pkgutil.iter_modules(entry.load().__path__)
        if not module.name.startswith("_")
    }


@contextmanager
def _warnings_as_lines() -> Iterator[None]:
    """Print each of pulsefab's own warnings once, on stderr, without a file and line."""
    usual, shown = warnings.showwarning, set()

    def show(message: Warning | str, category: type[Warning], *where: Any, **more: Any) -> None:
        if not issubclass(category, PulsefabWarning):
            usual(message, category, *where, **more)
        elif str(message) not in shown:
            shown.add(str(message))
            click.echo(f"Warning: {message}", err=True)

    with warnings.catch_warnings():
        warnings.simplefilter("always", PulsefabWarning, append=True)
        warnings.showwarning = show
        yield


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted(_modules())

    def get_command(self, ctx: click.Context, name: str) -> click.Command | None:
        return import_module(_modules()[name]).command if name in _modules() else None

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        commands = {name: self.get_command(ctx, name) for name in self.list_commands(ctx)}
        others = sorted(set(commands).difference(*_GROUPS.values()))
        width = max(map(len, commands), default=0)
        for heading, names in {**_GROUPS, "Other commands": others}.items():
            rows = [
                (name.ljust(width), command.get_short_help_str(formatter.width - 6 - width))
                for name in names
                if (command := commands.get(name)) and not command.hidden
            ]
            if rows:
                with formatter.section(heading):
                    formatter.write_dl(rows)

    def invoke(self, ctx: click.Context) -> object:
        if threading.current_thread() is threading.main_thread():
            # A job that is terminated then clears up as it does after Ctrl-C.
            signal.signal(signal.SIGTERM, signal.default_int_handler)
        try:
            with _warnings_as_lines(), guarding_inputs():
                return super().invoke(ctx)
        except PulsefabError as error:
            message, code = str(error), error.exit_code
        except MemoryError:
            message, code = "out of memory; try a smaller network or a shorter run", 2
        except BrokenPipeError:
            raise  # click ends quietly
        except OSError as error:
            message, code = f"{error.filename or 'system'}: {error.strerror or error}", 2
        except KeyboardInterrupt:
            message, code = "interrupted", 130
        click.echo(f"Error: {message}", err=True)
        if ctx.meta.get("json"):
            click.echo(json.dumps({"error": message}))
        sys.exit(code)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="pulsefab")
def main() -> None:
    """A bit-accurate pulsed neural network: model, golden vectors, RTL and bitstream.

    Exit codes: 0 success, 1 a check failed, 2 unusable input or a missing tool.
    """
    # Loading numba and matplotlib makes so many lasting objects that collections slow the start.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
