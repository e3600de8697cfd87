"""pyserial against the emulated board, through a cable that tests can damage and pull."""

import json
import os
import select
import signal
import subprocess
import sys
import threading
import time
import tty
from pathlib import Path

import numpy as np
import pytest

import pulsefab as pf
from pulsefab.array.serial_port import connect
from pulsefab.errors import DeviceError
from pulsefab.golden import read_vector, replay
from pulsefab.golden.scoreboard import compare
from pulsefab_sim.board.emulator import emulate

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs pseudo-terminals")

GOLDEN = Path(__file__).parents[3] / "golden"
PULSEFAB = Path(sys.executable).with_name("pulsefab")
TIMEOUT = 30  # for runs that must succeed, however busy the machine


class Cable:
    """A pseudo-terminal under a steady name, which passes bytes to a board through `fault`."""

    def __init__(self, port, board):
        self.port = port
        self.fault = lambda toward, number, byte: [byte]
        self.plug(board)

    def plug(self, board):
        self.passed = {"board": 0, "host": 0}
        host, self._client = os.openpty()
        tty.setraw(self._client)
        self._ends = {"host": host, "board": os.open(board, os.O_RDWR | os.O_NOCTTY)}
        self.port.symlink_to(os.ttyname(self._client))
        self._plugged = True
        self._thread = threading.Thread(target=self._relay, daemon=True)
        self._thread.start()

    def pull(self):
        self._plugged = False
        if self._thread is not threading.current_thread():
            self._thread.join()

    def after(self, count, action):
        """Do `action` once, when `count` more bytes have gone to the host."""
        due = self.passed["host"] + count

        def fault(toward, number, byte):
            if (toward, number) == ("host", due):
                action()
            return [byte]

        self.fault = fault

    def _relay(self):
        while self._plugged:
            for end in select.select(self._ends.values(), [], [], 0.01)[0]:
                toward = "board" if end == self._ends["host"] else "host"
                data = os.read(end, 4096)
                numbered = enumerate(data, self.passed[toward])
                passing = bytes(b for each in numbered for b in self.fault(toward, *each))
                self.passed[toward] += len(data)
                os.write(self._ends[toward], passing)
        self.port.unlink()
        for end in (*self._ends.values(), self._client):
            os.close(end)


@pytest.fixture(scope="module")
def port():
    with emulate("icebreaker") as emulator:
        yield emulator.port


@pytest.fixture
def cable(port, tmp_path):
    cable = Cable(tmp_path / "tty", port)
    yield cable
    cable.pull()


@pytest.fixture(scope="module")
def detector():
    return read_vector(GOLDEN / "detector")


def test_the_shipped_vectors_pass_and_those_too_large_are_listed(cli, port):
    result = cli("board", "verify", "--port", port, "--timeout", TIMEOUT, "--json").json
    assert result["passed"] and len(result["vectors"]) >= 13
    reasons = {Path(each["path"]).name: each["reason"] for each in result["skipped"]}
    assert "1,024" in reasons["full-array"] and "512" in reasons["full-array"]
    assert "weight_bits" in reasons["narrow-words"]
    named = GOLDEN / "static-rule", GOLDEN / "full-array"
    assert "does not fit" in cli("board", "verify", *named, "--port", port, code=2).stderr


@pytest.mark.slow
def test_a_wrong_bit_fails(cli, port, tmp_path):
    pf.golden.make_vector(pf.circuits.gradient_detectors(), 1, tmp_path / "vector")
    expected = tmp_path / "vector" / "expected.hex"
    first, rest = expected.read_text().split("\n", 1)
    expected.write_text(f"{first[:-1]}{int(first[-1], 16) ^ 1:x}\n{rest}")
    assert "tick 0" in cli("board", "verify", "vector", "--port", port, code=1).stdout


@pytest.mark.parametrize("direction", ["board", "host"])
@pytest.mark.parametrize(
    "damage",
    [lambda byte: [], lambda byte: [byte ^ 0x10], lambda byte: [0xC0], lambda byte: [byte, byte]],
    ids=["dropped", "corrupted", "turned into an end", "doubled"],
)
def test_damaged_bytes_change_nothing(cable, direction, damage):
    places = (3, 60, 200, 400, 700)  # the first hits the reset
    cable.fault = lambda toward, n, byte: (
        damage(byte) if toward == direction and n in places else [byte]
    )
    with connect(cable.port, timeout=TIMEOUT) as device:
        assert replay(read_vector(GOLDEN / "saturation-high"), device) is None
        assert device.transport.repeats >= 3


def test_a_slow_host_stalls_the_array_and_loses_no_pulse(port, detector):
    def dawdling(replies):
        for number, record in enumerate(replies):
            time.sleep(0.3 * (number % 300 == 0))
            yield record

    assert len(detector.expected) > 10 * 512  # the board's buffer
    with connect(port, timeout=TIMEOUT) as device:
        assert compare(detector, dawdling(device.replies(detector.stimulus))) is None


def test_a_pulled_cable_is_an_error_and_plugging_it_in_recovers(cable, port, detector):
    with connect(cable.port, timeout=TIMEOUT) as device:
        cable.after(2000, cable.pull)
        with pytest.raises(DeviceError, match="was the cable unplugged"):
            replay(detector, device)
        cable.pull()
        cable.fault = lambda toward, number, byte: [byte]
        cable.plug(port)
        assert replay(detector, device) is None


def test_a_line_that_goes_dead_times_out(cable, cli):
    cable.fault = lambda toward, number, byte: [byte] * (cable.passed["host"] < 1000)
    arguments = "gradient", "--ms", 1e4, "--port", cable.port, "--timeout", 2, "--out", "out"
    assert "no answer in 2 s" in cli("board", "run", *arguments, code=1).stderr
    assert list(cable.port.parent.iterdir()) == [cable.port]


def test_a_board_that_lost_power_is_noticed(cable, detector):
    with emulate("icebreaker") as fresh, connect(cable.port, timeout=TIMEOUT) as device:

        def swap():
            other = os.open(fresh.port, os.O_RDWR | os.O_NOCTTY)
            os.dup2(other, cable._ends["board"])
            os.close(other)

        cable.after(2000, swap)
        with pytest.raises(DeviceError, match="reset or lost power"):
            replay(detector, device)
        assert replay(detector, device) is None


def test_ctrl_c_in_python_leaves_the_device_usable(cable, detector):
    with connect(cable.port, timeout=TIMEOUT) as device:
        cable.after(2000, lambda: signal.pthread_kill(threading.main_thread().ident, signal.SIGINT))
        before = signal.signal(signal.SIGINT, signal.default_int_handler)
        try:
            with pytest.raises(KeyboardInterrupt):
                device.run(pf.circuits.gradient_detectors(), 1e6)
        finally:
            signal.signal(signal.SIGINT, before)
        assert replay(detector, device) is None


@pytest.mark.slow
def test_ctrl_c_ends_the_command_and_the_next_one_works(cable, cli, tmp_path):
    arguments = "gradient", "--ms", "1e6", "--port", cable.port, "--out", "out"
    with subprocess.Popen(
        [PULSEFAB, "board", "run", *arguments],
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        cable.after(2000, lambda: process.send_signal(signal.SIGINT))
        assert "Error: interrupted" in process.communicate(timeout=120)[1]
    assert process.returncode == 130 and list(tmp_path.iterdir()) == [cable.port]
    cli("board", "verify", GOLDEN / "exact-threshold", "--port", cable.port)


@pytest.mark.slow
def test_a_run_gives_the_model_s_files(cli, port, tmp_path):
    cli("run", "gradient", "--ms", 60, "--out", "model")
    arguments = "board", "run", "gradient", "--ms", 60, "--port", port, "--out", "board"
    cli(*arguments)
    pulses, counts = (tmp_path / "board" / name for name in ("pulses.csv", "counts.csv"))
    assert pulses.read_text() == (tmp_path / "model" / "pulses.csv").read_text()
    assert "one,0,2\n" in (streamed := counts.read_text())
    cli(*arguments, "--counts-only", "--overwrite")
    assert counts.read_text() == streamed and not pulses.exists()


def test_the_paper_s_simple_cell_runs_on_the_icebreaker(port):
    network = pf.circuits.simple_cells()
    assert network.populations["out"].shape == (1, 64)
    with connect(port, timeout=TIMEOUT) as device:
        got = device.run(network, 25)
    wanted = pf.run(network, 25)
    assert wanted.counts("out").any()
    for name in network.populations:
        np.testing.assert_array_equal(got.pulses(name), wanted.pulses(name))
        np.testing.assert_array_equal(got.potentials(name), wanted.potentials(name))


def test_a_network_that_is_too_large_is_refused_before_loading(cable, cli, photo):
    arguments = "spots", "--image", photo, "--size", "16x16", "--ms", 1, "--out", "out"
    error = cli("board", "run", *arguments, "--port", cable.port, code=2).stderr
    assert "the array has 512" in error and cable.passed["board"] < 1000


def test_a_port_that_cannot_be_used_says_why(cli, port, tmp_path):
    (tmp_path / "file").touch()
    assert "no such port" in cli("board", "info", "--port", "nothing", code=2).stderr
    assert "no serial port" in cli("board", "info", "--port", "file", code=2).stderr
    with connect(port, timeout=TIMEOUT):
        assert "another program" in cli("board", "info", "--port", port, code=2).stderr


@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGKILL])
@pytest.mark.slow
def test_the_emulate_command_serves_until_it_is_stopped(cli, stop):
    command = [PULSEFAB, "board", "emulate", "--board", "icebreaker", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        try:
            port = json.loads(process.stdout.readline())["port"]
            terminal = os.open(port, os.O_RDWR | os.O_NOCTTY)
            info = cli("board", "info", "--port", port, "--json").json
        finally:
            process.send_signal(stop)
    assert (info["neurons"], info["lanes"], info["formats"]["weight_bits"]) == (512, 1, 18)
    assert process.returncode == (0 if stop == signal.SIGTERM else -stop)
    hang_up = select.poll()
    hang_up.register(terminal, select.POLLHUP)
    assert hang_up.poll(20_000), "the simulator outlived the command"
    os.close(terminal)
