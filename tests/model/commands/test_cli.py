import csv
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import pulsefab as pf


@pytest.mark.parametrize("engine", ["fast", "reference", "float"])
def test_run_writes_the_pulses_that_python_gives(cli, tmp_path, engine):
    network = pf.Network()
    name = 'a "name", $x^$ 名'
    network.add_population(name, 2, input=[0.5, 0.9])
    pf.save_network(network, tmp_path / "my net.toml")
    options = "--ms", 60, "--engine", engine, "--probe", name, "--out", "out", "--json"
    result = cli("run", "my net.toml", *options).json
    with (tmp_path / "out/pulses.csv").open(encoding="utf-8", newline="") as file:
        header, *rows = csv.reader(file)
    times, neurons = pf.run(network, 60, engine=engine).pulses(name)
    assert header == ["time_ms", "population", "index"]
    assert [(float(t), n, int(i)) for t, n, i in rows] == [
        (time, name, neuron) for time, neuron in zip(times, neurons, strict=True)
    ]
    assert result["pulses"] == 6 and result["simulate_seconds"] > 0
    assert {"raster.png", "traces.png", "traces.csv"} <= {
        f.name for f in (tmp_path / "out").iterdir()
    }


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("gradiant --ms 1", "the nearest is 'gradient'"),
        ("absent.toml --ms 1", "absent.toml: cannot be read"),
        ("spots --ms 1", "needs a picture"),
        ("spots --ms 1 --image absent.png", "absent.png: cannot be read"),
        ("gradient --ms 1 --size 4x4", "--image"),
        ("gradient --ms nan", "ms must be finite"),
        ("gradient --ms 0.001", "at least one tick"),
        ("gradient --ms 1e12", "over the limit"),
        ("gradient --ms 1 --probe marc", "the nearest is 'mark'"),
    ],
)
def test_unusable_input_exits_2_and_leaves_nothing(cli, tmp_path, arguments, message):
    done = cli("run", *arguments.split(), "--out", "out", "--json", code=2)
    assert message in done.stderr and message in done.json["error"]
    assert not list(tmp_path.iterdir())


def test_check_shows_what_rounding_costs(cli):
    result = cli("check", "gradient", "--json").json
    assert result["synapses"] == 4
    assert 0 < max(abs(each["relative_error"]) for each in result["roundings"]) < 0.05


@pytest.mark.parametrize("sent", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_run_leaves_nothing(tmp_path, sent):
    command = [Path(sys.executable).with_name("pulsefab"), "run", "gradient", "--ms", "6e7"]
    with subprocess.Popen(
        [*command, "--out", "out"],
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    ) as run:
        while run.poll() is None and not any(f.stat().st_size for f in tmp_path.glob("*/*.csv")):
            time.sleep(0.05)
        run.send_signal(sent)
        assert b"Traceback" not in run.communicate(timeout=60)[1]
    assert run.returncode == 130 and not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("code", "absent"),
    [
        ("import pulsefab; [getattr(pulsefab, n) for n in pulsefab.__all__]", "amaranth cocotb"),
        (
            "from pulsefab.cli import main; main(['--help'], standalone_mode=False)",
            "numpy amaranth",
        ),
    ],
)
def test_heavy_libraries_load_only_when_needed(code, absent):
    script = f"{code}; import sys; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "pulsefab" in loaded and not set(absent.split()) & set(loaded)
