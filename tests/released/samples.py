"""A small stored file of every format, and the uses of each that must go on giving the same."""

import json
import shutil
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest import mock

import nir
import numpy as np
from PIL import Image

from . import surface
from .uses import observe, pulsefab, stand_in

LEARN = "stdp learn pictures --count 2 --field 4 --height 64 --checkpoint-every 4 --out learnt"
SWEEP = "sweep sweep.toml --workers 1 --out swept"
SEARCH = "word-lengths search.toml --reach 0 --no-area --workers 1 --out searched"
RUN = ("ticks neurons synapses pulses populations saturations", "out/pulses.csv")
STREAMS = "out/stimulus.hex out/expected.hex"

# Each command, with the keys of its JSON and the files whose bytes are promised.
USES = {
    "run plain.toml --ms 60 --out out": RUN,
    "run features.toml --ms 60 --engine reference --out out": RUN,
    "run picture.toml --image pictures/rings/0.png --size 4x3 --ms 60 --out out": RUN,
    "run chip.toml --ms 60 --out out": RUN,
    "run imported.toml --ms 20 --engine reference --out out": RUN,
    "import-nir graph.nir --tick-ms 0.5 --out again.toml": ("populations synapses features", ""),
    "golden check vectors": ("passed", ""),
    "golden check vectors --engine reference": ("passed", ""),
    "golden make plain.toml --ms 25 --out out": ("ticks pulses", STREAMS),
    "golden export vectors/plain --out out": ("", STREAMS),
    SWEEP: ("summary resumed_jobs", ""),
    SEARCH: ("found candidates narrowest", ""),
    "album recognise pictures/rings/0.png --album album.json": ("name time_ms volley", ""),
    f"{LEARN} --presentations 12 --resume": ("presentations firings", ""),
    "stdp classify pictures/bars/1.png --model learnt/checkpoints/00000004.json": ("firings", ""),
    "stdp classify pictures/bars/1.png --model detector/features.json": ("class firings", ""),
    "board program build --flash": ("bitstream", "loaded"),
    "run rules.toml --ms 40 --out out": RUN,
    "run rules.toml --ms 20 --from-state saved/state.npz --out out": RUN,
    "run saved/trained.toml --ms 20 --out out": RUN,
    "golden make rules.toml --ms 5 --out out": ("ticks pulses", STREAMS),
    "golden export vectors/rounded --state --out out": ("", "out/tables/neuron_states.hex"),
}


def store():
    """Fill the current folder, with the pulsefab that is imported."""
    shutil.copytree(Path(__file__).with_name("inputs"), ".", dirs_exist_ok=True)
    _pictures()
    _graph()
    for line in (
        "import-nir graph.nir --tick-ms 0.5 --out imported.toml",
        "mismatch plain.toml --sigma synapses=0.05 --sigma threshold=0.02 --out chip.toml",
        "golden make plain.toml --ms 25 --out vectors/plain",
        "golden make features.toml --ms 25 --out vectors/features",
        "golden make rules.toml --ms 5 --out vectors/rules",
        "golden make rounded.toml --ms 10 --out vectors/rounded",
        "run rules.toml --ms 20 --save-state --save-network learning --write counts --out saved",
        "stdp vector pictures --presentations 2 --count 2 --field 4 --height 64 --out vectors/stdp",
        "album build pictures --out album.json",
        f"{LEARN} --presentations 8",
        "stdp evaluate --model learnt --train pictures --test pictures --out detector",
        "golden export vectors/plain --out exported",
    ):
        pulsefab(line)
    _interrupt(SWEEP, after_jobs=2)
    _interrupt(SEARCH, after_jobs=3)
    _build()
    for folder in ("learnt", "detector", "saved"):
        for drawing in Path(folder).rglob("*.png"):
            drawing.unlink()


def _pictures():
    y, x = np.mgrid[:64, :64] - 32
    for take in range(2):
        shapes = {"bars": x + take * y / 4, "rings": np.hypot(x + 3 * take, y)}
        for name, distance in shapes.items():
            Path("pictures", name).mkdir(parents=True, exist_ok=True)
            shades = np.where(distance % 14 < 7, 220, 40).astype(np.uint8)
            Image.fromarray(shades).save(f"pictures/{name}/{take}.png")


def _graph():
    layers = nir.Affine(np.eye(2), np.array([300.0, 500.0])), nir.IF(np.ones(2), np.ones(2))
    nir.write("graph.nir", nir.NIRGraph.from_list(*layers))


def _interrupt(line, after_jobs):
    """Ctrl-C, as soon as the journal holds so many jobs."""
    replace = Path.replace

    def counting(path, target):
        replace(path, target)
        if len(list(Path(target).parent.glob("*.toml"))) == after_jobs:
            raise KeyboardInterrupt

    with mock.patch.object(Path, "replace", counting):
        pulsefab(line, code=130)


def _build():
    """The release's own report.json. Its figures are the stand-ins', as nothing is routed."""
    products = {"placed.json": '{"utilization": {}, "fmax": {"clock": {"achieved": 99}}}'}
    products |= {f"pulsefab.{kind}": "stand-in\n" for kind in ("json", "rpt", "tim", "bit")}
    write = f"for name, text in {products}.items(): Path(name).write_text(text)"
    build = Path("build").absolute()
    with TemporaryDirectory() as scratch, chdir(scratch):
        with stand_in("yosys", write), stand_in("nextpnr-ecp5", ""), stand_in("ecppack", ""):
            pulsefab("synth --board ulx3s-85f --lanes 1 --neurons 16 --synapses 64 --out build")
        report = Path("build/report.json")
        report.write_text(report.read_text().replace(str(Path.cwd()), "stand-in"))
        shutil.copytree("build", build, ignore=shutil.ignore_patterns("*.log"))


def record(folder):
    files = folder / "files"
    files.mkdir(parents=True)
    with chdir(files):
        store()
    units = sorted(file.relative_to(files / "exported") for file in files.glob("exported/*/*"))
    shutil.rmtree(files / "exported")
    uses = {}
    for line, (keys, written) in USES.items():
        names = written.split() + [
            f"out/{unit}" for unit in units if "export vectors/plain" in line
        ]
        with TemporaryDirectory() as scratch, chdir(shutil.copytree(files, f"{scratch}/files")):
            uses[line] = observe(line, keys.split(), names)
    recorded = {"names": surface.public_names(), "commands": surface.commands(), "uses": uses}
    for name, content in recorded.items():
        lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in content.items())
        (folder / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
