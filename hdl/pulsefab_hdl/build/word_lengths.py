"""A word-length search with the area of what it finds, and its folder of results."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

from scipy.optimize import nnls

from pulsefab.array.needs import needs_of
from pulsefab.errors import InputError
from pulsefab.io.files import staged_directory
from pulsefab.io.progress import progress_bar
from pulsefab.network.network import Network, all_integer, rules_of
from pulsefab.network.toml_writer import save_network
from pulsefab.rules.formats import Formats, widened
from pulsefab.studies import Study
from pulsefab.studies.capacity import memory_bits, needs_if_any, variable_bits
from pulsefab.studies.figures import draw_scans
from pulsefab.studies.journal import RESULTS, journal_in, write_toml
from pulsefab.studies.search import Price, Search, multiplier_size, search
from pulsefab.studies.settings import BITS, WORDS
from pulsefab.studies.tables import aligned, write_csv
from pulsefab.studies.trials import refusal
from pulsefab.workers import Mapper

from .area import area, cell_area, exact_array
from .liberty import read_liberty
from .toolchain import launcher

VERSION = 1

_NETWORK = "network.toml"


def search_to_folder(
    study: Study,
    out: Path,
    mapper: Mapper,
    *,
    reach: int,
    synthesise: bool,
    overwrite: bool,
    liberty: Path | None = None,
    bit_area: float | None = None,
) -> dict[str, Any]:
    """Search, fill the folder `out`, and return the content of its results.toml.

    With `liberty` and the `bit_area` of a memory, in um2, it searches for the least area.
    """
    if synthesise:
        launcher("yosys")  # a missing tool is told before the search, and not after it
    if liberty:
        read_liberty(liberty)
        if all_integer(study.network):
            needs_of(study.design())  # only what a core takes has an area
    with journal_in(out, f"search {study.fingerprint}", mapper, overwrite=overwrite) as journal:
        price = _area_of(study, liberty, bit_area) if liberty and bit_area is not None else None
        found = search(study, journal, reach=reach, progress=True, price=price)
        content: dict[str, Any] = {"format": VERSION, "fingerprint": study.fingerprint}
        content |= {"found": found.formats is not None, "candidates": len(found.candidates)}
        with progress_bar("synthesis", 2, "arrays", show=synthesise) as bar:
            for name, formats in {"narrowest": found.formats, "start": found.start}.items():
                if formats and found.formats:
                    bits = found.bits if name == "narrowest" else {}
                    content[name] = size = _size(study, formats, bits, synthesise, liberty)
                    if bit_area is not None and "area_um2" in size:
                        size["total_um2"] = size["area_um2"] + round(bit_area * size["memory_bits"])
                bar.update()
        content["checks"] = found.checks
        with staged_directory(out, RESULTS, overwrite=overwrite) as folder:
            _write(study, found, folder)
            content["files"] = sorted(path.name for path in folder.iterdir())
            write_toml(folder / RESULTS, content)
    return content


def _design(study: Study, formats: Formats, bits: dict[str, int]) -> Network:
    return study.draft(asdict(formats) | bits, range(1), drawn=False).build()


def _area_of(study: Study, liberty: Path, bit_area: float) -> Price:
    """Price candidates by area. Mapping each would take hours, so a few arrays are fitted."""

    def terms(f: Formats) -> list[int]:
        return [1, multiplier_size(f), f.weight_bits, f.potential_bits]

    start = study.design().formats
    longer = (), ["coefficient_bits"], ["potential_bits"], ["weight_bits", "potential_bits"]
    mapped = [*dict.fromkeys(widened(start, words, 4) for words in longer)]
    mapped = [each for each in mapped if not refusal(study, asdict(each))]
    if len(mapped) < 2:
        raise InputError("a search by area must start from formats in which the network compiles")
    areas = []
    with progress_bar("mapping", len(mapped), "arrays") as bar:
        for each in mapped:
            areas.append(cell_area(exact_array(needs_of(_design(study, each, {}))), liberty))
            bar.update()
    factors = nnls([*map(terms, mapped)], areas)[0]
    return lambda f, bits: round(factors @ terms(f) + bit_area * bits, 3)


def _size(
    study: Study, formats: Formats, bits: dict[str, int], synthesise: bool, liberty: Path | None
) -> dict[str, Any]:
    if refusal(study, asdict(formats)):
        return asdict(formats)
    network = _design(study, formats, bits)
    needs = needs_if_any(network)
    size = asdict(formats) | {
        f"{BITS}{rule.name}.{name}": variable.bits
        for rule in rules_of(network).values()
        for name, variable in rule.state.items()
    }
    if needs is None:
        return size | {"memory_bits": variable_bits(network)}
    size["memory_bits"] = memory_bits(needs, formats) + variable_bits(network)
    if liberty:
        size["area_um2"] = round(cell_area(exact_array(needs), liberty))
    return size | (area(exact_array(needs)) if synthesise else {})


def _write(study: Study, found: Search, folder: Path) -> None:
    header = [*WORDS, "memory_bits", "met", "met_fresh", "refusal"]
    write_csv(folder / "candidates.csv", header, (map(row.get, header) for row in found.candidates))
    if found.formats:
        save_network(_design(study, found.formats, found.bits), folder / _NETWORK)
    if found.scans:
        draw_scans(study, found, folder)


def describe(content: dict[str, Any]) -> str:
    columns = ("formats", "point", "measure", "refused", "rms", "max", "yield", "met")
    checks = f"On fresh trials:\n{aligned(content['checks'], columns)}"
    if not content["found"]:
        return f"No formats meet the bounds: neither the study's own nor longer ones\n{checks}"
    sizes = [
        {"": key} | {n: content[n][key] for n in ("narrowest", "start") if key in content[n]}
        for key in content["narrowest"]
    ]
    table = aligned(sizes, ("", "narrowest", "start"))
    return f"{table}\nTried {content['candidates']:,} candidates. {checks}"
