"""Filling in page.html, and putting it in place."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from jinja2 import Environment, StrictUndefined

from pulsefab.errors import InputError
from pulsefab.io.files import staged_file
from pulsefab.simulation.results import saturations_in_words, saturations_mean

from .runs import Section
from .verdict import Verdict

if TYPE_CHECKING:
    from pulsefab.golden.coverage import Coverage


def render(
    title: str,
    run: Section | None,
    verdict: Verdict | None,
    vectors: Sequence[Section | None] = (),
    coverage: "Coverage | None" = None,
) -> str:
    """Fill in the page. `vectors` has a section for each of the verdict's vectors, or None."""
    pages = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    pages.filters["n"] = "{:,}".format
    pages.filters["in_words"] = saturations_in_words
    template = pages.from_string(Path(__file__).with_name("page.html").read_text(encoding="utf-8"))
    return template.render(
        title=title,
        run=run,
        verdict=verdict,
        vectors=vectors,
        coverage=coverage,
        saturations_mean=saturations_mean,
    )


@contextmanager
def staged_page(path: Path, *, overwrite: bool) -> Iterator[Callable[..., None]]:
    """Yield a `render` that writes the page, after refusing an unusable `path`."""
    if path.suffix.lower() not in (".html", ".htm"):  # nor can it then replace another result
        raise InputError(f"{path}: a report's name must end in .html")
    with staged_file(path, overwrite=overwrite) as staged:

        def write(*content: Any) -> None:
            # A file's name may hold bytes that are no text.
            staged.write_bytes(render(*content).encode(errors="replace"))

        yield write
