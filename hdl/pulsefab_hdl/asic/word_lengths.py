"""A word-length search with the area and energy of what it finds, and its folder of results."""

from collections.abc import Callable
from dataclasses import asdict, dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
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
from pulsefab_hdl.build.export import Export
from pulsefab_hdl.build.toolchain import launcher
from pulsefab_hdl.build.verilog import TOP

from .area import area, exact_array
from .costs import areas
from .mapping import Mapped, map_to_cells
from .process import Process

VERSION = 1

_NETWORK = "network.toml"


@dataclass(frozen=True)
class Costing:
    """How the arrays of a search are costed on a process.

    Attributes:
        bit_area: That of a bit of memory, in um2. With it, the search is for the least area.
        energy_of: The pJ a tick of a network on a mapped array. With it, the search is for the
            least energy.
    """

    process: Process
    bit_area: float | None = None
    energy_of: Callable[[Mapped, Network], float] | None = None

    def of(self, network: Network) -> dict[str, float]:
        """The costs of the array of one lane that just holds `network`."""
        export = Export(exact_array(needs_of(network)), TOP)
        with TemporaryDirectory(prefix="pulsefab-") as folder:
            mapped = map_to_cells(export, self.process, Path(folder))
            costs: dict[str, float] = {"area_um2": round(mapped.area)}
            if memories := areas(mapped)["ram_area_um2"]:
                costs["ram_area_um2"] = round(memories)
            if self.energy_of:
                costs["pj_per_tick"] = round(self.energy_of(mapped, network), 2)
        return costs


def search_to_folder(
    study: Study,
    out: Path,
    mapper: Mapper,
    *,
    reach: int,
    synthesise: bool,
    overwrite: bool,
    costing: Costing | None = None,
) -> dict[str, Any]:
    """Search, fill the folder `out`, and return the content of its results.toml."""
    if synthesise:
        launcher("yosys")  # a missing tool is told before the search, and not after it
    if costing and all_integer(study.network):
        needs_of(study.design())  # only what a core takes has an area
    with journal_in(out, f"search {study.fingerprint}", mapper, overwrite=overwrite) as journal:
        price = _price(study, costing) if costing else None
        found = search(study, journal, reach=reach, progress=True, price=price)
        content: dict[str, Any] = {"format": VERSION, "fingerprint": study.fingerprint}
        content |= {"found": found.formats is not None, "candidates": len(found.candidates)}
        with progress_bar("synthesis", 2, "arrays", show=synthesise) as bar:
            for name, formats in {"narrowest": found.formats, "start": found.start}.items():
                if formats and found.formats:
                    bits = found.bits if name == "narrowest" else {}
                    content[name] = _size(study, formats, bits, synthesise, costing)
                bar.update()
        content["checks"] = found.checks
        with staged_directory(out, RESULTS, overwrite=overwrite) as folder:
            _write(study, found, folder)
            content["files"] = sorted(path.name for path in folder.iterdir())
            write_toml(folder / RESULTS, content)
    return content


def _design(study: Study, formats: Formats, bits: dict[str, int]) -> Network:
    return study.draft(asdict(formats) | bits, range(1), drawn=False).build()


def _price(study: Study, costing: Costing) -> Price | None:
    """Price candidates by area or energy. Mapping each would take hours, so a few are fitted."""
    if costing.bit_area is None and not costing.energy_of:
        return None
    figure, bit_price = ("pj_per_tick", 0) if costing.energy_of else ("area_um2", costing.bit_area)

    def terms(f: Formats) -> list[int]:
        return [1, multiplier_size(f), f.weight_bits, f.potential_bits]

    start = study.design().formats
    longer = (), ["coefficient_bits"], ["potential_bits"], ["weight_bits", "potential_bits"]
    mapped = [*dict.fromkeys(widened(start, words, 4) for words in longer)]
    mapped = [each for each in mapped if not refusal(study, asdict(each))]
    if len(mapped) < 2:
        raise InputError(
            "a search by area or energy must start from formats in which the network compiles"
        )
    figures = []
    with progress_bar("mapping", len(mapped), "arrays") as bar:
        for each in mapped:
            figures.append(costing.of(_design(study, each, {}))[figure])
            bar.update()
    factors = nnls([*map(terms, mapped)], figures)[0]
    return lambda f, bits: round(factors @ terms(f) + (bit_price or 0) * bits, 3)


def _size(
    study: Study, formats: Formats, bits: dict[str, int], synthesise: bool, costing: Costing | None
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
    if costing:
        size |= costing.of(network)
        if costing.bit_area is not None:
            size["total_um2"] = size["area_um2"] + round(costing.bit_area * size["memory_bits"])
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
