"""Cell files: what a subcircuit stands for, and how its pins and units map to the model's."""

import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from pulsefab import limits
from pulsefab.errors import InputError, located, unknown
from pulsefab.io.schema import Table, check_version, read_document

from .netlist import interface, read_netlist, spice_name
from .process import SKY130_CORNERS, SKY130_MISMATCH, Condition, Process
from .tools import SKY130

VERSION = 1
MOST_CONDITIONS = 100
REFERENCE = Path(__file__).with_name("reference")
REFERENCE_CELLS = ("neuron", "coupling", "precharge", "trigger", "static", "blocker")

NEURON = "neuron"
Number = Annotated[float, Field(allow_inf_nan=False)]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]


@dataclass(frozen=True)
class _Kind:
    roles: tuple[str, ...]  # the pins that it must have
    units: tuple[str, ...]  # beside those of every cell
    constants: dict[str, tuple[float | None, float]]  # each one's default and default tolerance
    errors: dict[str, float]  # the other tolerances
    optional_roles: tuple[str, ...] = ()


_SYNAPSE = {"charge": 0.05, "delay_ms": 0.1, "leak": 1e-4}
_KINDS = {
    NEURON: _Kind(
        ("input", "potential", "pulse"),
        ("input_amps",),
        {"threshold": (1, 0.1), "input_weight": (0.08, 0.1), "pulse_ms": (1, 0.1)},
        {"rate": 0.02},
    ),
    "potential": _Kind(
        ("pulse", "potential"),
        ("farads",),
        {"gamma": (None, 1), "mu": (None, 0.5), "midpoint": (0.5, 0.1)},
        _SYNAPSE,
    ),
    "current": _Kind(
        ("pulse", "potential", "sense"),
        ("farads", "sense_amps"),
        {
            "gamma": (None, 1),
            "mu": (None, 0.5),
            "rest_weight": (None, 1),
            "current_threshold": (None, 0.5),
        },
        _SYNAPSE,
    ),
    "static": _Kind(
        ("pulse", "potential"), ("farads",), {"weight": (None, 0.5)}, _SYNAPSE, ("copy",)
    ),
}
# Outside these the stimuli would be endless, or too short for the model's tick.
_SPANS = {
    "threshold": (0.1, 10),
    "input_weight": (1e-3, 10),
    "pulse_ms": (0.05, 100),
    "gamma": (0.2, 50),
    "midpoint": (0.1, 0.9),
    "mu": (1e-3, 1e5),
}


class Units(Table):
    seconds: Annotated[float, Field(ge=1e-12, le=1e3)]  # of the circuit, for 1 ms of the model
    reset_volts: Number
    threshold_volts: Number
    pulse_volts: list[Number] = Field(min_length=2, max_length=2)  # idle, and sending
    input_amps: Number | None = None  # into the pin, for an input of 1
    sense_amps: Number | None = None  # into the pin, for a current of one threshold a ms
    farads: Positive | None = None  # of the membrane that a synapse charges

    @property
    def swing(self) -> float:
        return self.threshold_volts - self.reset_volts


class Supply(Table):
    volts: Number | None = None
    amps: Number | None = None  # into the pin


class _Process(Table):
    library: str | None = None
    corners: dict[str, list[Annotated[float, Field(ge=-270, le=500)]]] | None = None
    mismatch: str | None = None


class _File(Table):
    format: int
    kind: str
    netlist: str | None = None
    subcircuit: str | None = None
    stands_for: list[str] = Field(default_factory=list)
    inputs: list[Positive] = Field([0.05, 2.0], min_length=2, max_length=2)
    pins: dict[str, Any] = Field(default_factory=dict)
    parameters: dict[str, Number] = Field(default_factory=dict)
    units: Units
    constants: dict[str, Number] = Field(default_factory=dict)
    tolerances: dict[str, Positive] = Field(default_factory=dict)
    process: _Process = Field(default_factory=_Process)


@dataclass(frozen=True)
class Circuit:
    netlist: str
    subcircuit: str
    pins: tuple[str | Supply, ...]  # in the subcircuit's order: a role, "open", or a source
    parameters: dict[str, float]
    process: Process


@dataclass(frozen=True)
class Cell:
    name: str
    kind: str
    units: Units
    constants: dict[str, float]  # as designed
    tolerances: dict[str, float]
    inputs: tuple[float, float]  # the range over which a neuron is judged
    stands_for: tuple[str, ...]  # populations or projections; none means all of its kind
    circuit: Circuit | None  # None if it is simulated elsewhere

    def own_circuit(self) -> Circuit:
        if self.circuit is None:
            raise InputError(
                f"{self.name}: netlist: is missing; without one, a cell can only be judged by "
                "the waveforms of another simulator, with `analog check --waves`"
            )
        return self.circuit


def find_cells(names: tuple[str, ...]) -> list[Cell]:
    """Reference cells by name, else files; with no name, all the reference cells."""
    cells = [load_cell(cell_file(name)) for name in names or REFERENCE_CELLS]
    known = [cell.name.casefold() for cell in cells]
    for cell in cells:
        if known.count(cell.name.casefold()) > 1:
            raise InputError(f"two cells are called {cell.name!r}; rename the file of one")
    return cells


def cell_file(name: str) -> Path:
    if name in REFERENCE_CELLS:
        return REFERENCE / f"{name}.toml"
    if not Path(name).exists() and Path(name).stem == name:
        raise InputError(
            f"{name}: no such file, and {unknown('reference cell', name, REFERENCE_CELLS)}"
        )
    if Path(name).suffix.lower() in (".spice", ".sp", ".cir", ".spi"):
        raise InputError(
            f"{name}: is a netlist; give the cell file that names it. "
            "`pulsefab analog export neuron --out DIR` writes one to start from"
        )
    return Path(name)


def load_cell(path: Path) -> Cell:
    content = read_document(path, "TOML", tomllib.loads)
    with located(path):
        check_version(content, VERSION)
        file = _File.parse(content)
        if file.kind not in _KINDS:
            raise unknown("kind", file.kind, _KINDS)
        kind = _KINDS[file.kind]
        with located("units"):
            _check_units(file.units, kind)
        with located("constants"):
            constants = _constants(file.constants, kind)
        if "inputs" in content and file.kind != NEURON:
            raise InputError("inputs: only a neuron has an input")
        low, high = file.inputs
        if high < 2 * low:
            raise InputError("inputs: must be [lowest, highest], a factor of 2 or more apart")
        defaults = kind.errors | {key: each[1] for key, each in kind.constants.items()}
        with located("tolerances"):
            tolerances = _completed(file.tolerances, defaults, "tolerance")
        circuit = _circuit(file, kind, path.parent) if file.netlist is not None else None
        judged = constants, tolerances, (low, high)
        return Cell(path.stem, file.kind, file.units, *judged, tuple(file.stands_for), circuit)


def _check_units(units: Units, kind: _Kind) -> None:
    for key in kind.units:
        if not getattr(units, key):
            raise InputError(f"{key}: is missing, or 0")
    if not units.swing:
        raise InputError("threshold_volts must differ from reset_volts")
    if units.pulse_volts[0] == units.pulse_volts[1]:
        raise InputError("pulse_volts: must be two different levels, [idle, sending]")


def _completed(given: dict[str, float], defaults: dict[str, Any], what: str) -> dict[str, float]:
    for key in sorted(given.keys() - defaults.keys()):
        raise unknown(what, key, defaults)
    values = defaults | given
    for key in (key for key, value in values.items() if value is None):
        raise InputError(f"{key}: is missing")
    return {key: float(value) for key, value in values.items()}


def _constants(given: dict[str, float], kind: _Kind) -> dict[str, float]:
    values = _completed(given, {key: each[0] for key, each in kind.constants.items()}, "constant")
    for key, value in values.items():
        low, high = _SPANS.get(key, (1e-6, 10))
        signed = key == "mu" and "midpoint" in values
        if not low <= (abs(value) if signed else value) <= high:
            sign = ", of either sign" * signed
            raise InputError(f"{key}: must be from {low:g} to {high:g}{sign}, not {value:g}")
    return values


def _circuit(file: _File, kind: _Kind, folder: Path) -> Circuit:
    with located("netlist"):
        netlist = read_netlist(folder / str(file.netlist))
    with located("subcircuit"):
        if file.subcircuit is None:
            raise InputError("is missing")
        names, parameters = interface(netlist, spice_name(file.subcircuit))
    with located("pins"):
        pins = _pins(file.pins, names, kind)
    with located("parameters"):
        for key in file.parameters:
            if spice_name(key).lower() not in parameters:
                raise unknown(f"parameter of {file.subcircuit}", key, parameters)
    with located("process"):
        process = _process(file.process, folder)
    return Circuit(netlist, file.subcircuit, pins, file.parameters, process)


def _pins(given: dict[str, Any], names: list[str], kind: _Kind) -> tuple[str | Supply, ...]:
    roles = (*kind.roles, *kind.optional_roles)
    pins: dict[str, str | Supply] = {}
    for name, use in given.items():
        if name.lower() not in names:
            raise InputError(f"the subcircuit has no pin {name!r}; it has {', '.join(names[:40])}")
        with located(name):
            if name.lower() in pins:
                raise InputError("is given twice, as SPICE ignores capitals")
            if not isinstance(use, str):
                use = Supply.parse(use)
                if (use.volts is None) == (use.amps is None):
                    raise InputError("give either volts or amps")
            elif use not in (*roles, "open"):
                raise unknown("role", use, (*roles, "open"))
            elif use in roles and use in pins.values():
                raise InputError(f"another pin already has the role {use!r}")
        pins[name.lower()] = use
    for name in (name for name in names if name not in pins):
        raise InputError(f'{name}: is missing; give it a role, {{ volts = ... }}, or "open"')
    for role in (role for role in kind.roles if role not in pins.values()):
        raise InputError(f"no pin has the role {role!r}")
    return tuple(pins[name] for name in names)


def _process(given: _Process, folder: Path) -> Process:
    library, corners, mismatch = given.library, given.corners, given.mismatch
    if library == SKY130:
        corners, mismatch = corners or SKY130_CORNERS, mismatch or SKY130_MISMATCH
    elif library is not None:
        with located("library"):
            spice_name(Path(library).name)
        library = str((folder / library).absolute())
        if not corners:
            raise InputError("corners: is missing; name the library's sections, as in tt = [27]")
    elif mismatch is not None or len(corners or ()) > 1:
        raise InputError("library: is missing, and corners and mismatch name its sections")
    with located("corners"):
        listed = (corners or {"typical": [27.0]}).items()
        conditions = [Condition(spice_name(name), each) for name, heat in listed for each in heat]
        if not all(heat for _, heat in listed):
            raise InputError("each needs a list of temperatures in Celsius, as in tt = [27]")
        limits.enforce(len(conditions), MOST_CONDITIONS, "conditions")
    with located("mismatch"):
        return Process(library, tuple(dict.fromkeys(conditions)), mismatch and spice_name(mismatch))
