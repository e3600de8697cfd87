"""The command line that openFPGALoader gets, as a mock of it records."""

import json
import os
import sys
from types import SimpleNamespace

import pytest
from click.testing import CliRunner
from serial.tools import list_ports

from pulsefab.array import serial_port
from pulsefab.errors import InputError, ToolError
from pulsefab_hdl import program
from pulsefab_sim.commands import board


@pytest.fixture
def calls(tmp_path, monkeypatch):
    """Puts the mock alone on PATH. Returns what it was called with."""
    mock, log = tmp_path / "bin" / "openFPGALoader", tmp_path / "calls"
    mock.parent.mkdir()
    mock.write_text(
        f"#!{sys.executable} -S\nimport json, os, sys\n"
        f"print(json.dumps(sys.argv[1:]), file=open({str(log)!r}, 'a'))\n"
        f"print(os.environ.get('MOCK_SAYS', ''))\n"
        f"sys.exit(os.environ.get('MOCK_ERROR'))\n"
    )
    mock.chmod(0o755)
    log.touch()
    monkeypatch.setenv("PATH", str(mock.parent))
    monkeypatch.delenv("OPENFPGALOADER", raising=False)
    return lambda: [json.loads(line) for line in log.read_text().splitlines()]


@pytest.fixture
def build(tmp_path):
    folder = tmp_path / "-my build; $x"
    folder.mkdir()
    (folder / "pulsefab.bit").write_bytes(b"bits")
    report = {"format": 1, "board": "ulx3s-85f", "loader": "ulx3s", "bitstream": "pulsefab.bit"}
    (folder / "report.json").write_text(json.dumps(report | {"seed": 1}))
    return folder


def test_the_report_names_the_board_and_the_file(calls, build, cli):
    bitstream = build / "pulsefab.bit"
    cli("board", "program", "--", build.name)
    program(bitstream, flash=True)
    assert calls() == [
        ["--board", "ulx3s", str(bitstream)],
        ["--board", "ulx3s", "--write-flash", "--verify", str(bitstream)],
    ]


def test_a_bare_bitstream_needs_its_board(calls, tmp_path):
    (bitstream := tmp_path / "old.bin").write_bytes(b"bits")
    with pytest.raises(InputError, match="--board"):
        program(bitstream)
    program(bitstream, board="icebreaker")
    assert calls() == [["--board", "ice40_generic", "--verify", str(bitstream)]]


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("report.json", '"pulsefab.bit"', "null", "missed timing"),
        ("report.json", '"ulx3s"', '"other"', "was built for"),
        ("report.json", '"loader"', '"x"', "loader: is missing"),
        ("report.json", '"format": 1', '"format": 2', "reads up to 1"),
        ("report.json", "}", "", "not valid JSON"),
        ("pulsefab.bit", "bits", "", "missing or empty"),
    ],
)
def test_a_doubtful_build_is_not_loaded(calls, build, file, old, new, message):
    (build / file).write_text((build / file).read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        program(build, board="ulx3s-85f")
    assert calls() == []


def test_a_loader_that_fails_or_is_missing_is_an_error(calls, build, monkeypatch):
    monkeypatch.setenv("MOCK_ERROR", "unable to open ftdi device")
    with pytest.raises(ToolError, match="unable to open ftdi device"):
        program(build)
    monkeypatch.setenv("PATH", os.devnull)
    with pytest.raises(ToolError, match="was not found on PATH"):
        program(build)


@pytest.mark.parametrize(
    "said",
    ["Wait for CDONE \x1b[31mFAIL\x1b[0m", "Verification failed at 256", "Error: block protection"],
)
def test_a_failure_that_exits_with_0_is_still_one(calls, build, monkeypatch, said):
    monkeypatch.setenv("MOCK_SAYS", "Parse file DONE\nWait for CDONE DONE")
    program(build)
    monkeypatch.setenv("MOCK_SAYS", f"Parse file DONE\n{said}")
    with pytest.raises(ToolError, match=said[:12]):
        program(build)


def test_the_port_chooses_the_board(calls, build, tmp_path, monkeypatch):
    def bridge(number):
        (folder := tmp_path / f"usb{number}").mkdir()
        (folder / "busnum").write_text("1\n")
        (folder / "devnum").write_text(f"{number}\n")
        names = {"device": str(tmp_path / f"tty{number}"), "location": f"1-{number}:1.1"}
        return SimpleNamespace(vid=0x0403, pid=0x6010, usb_device_path=folder, **names)

    bridges = [bridge(9), bridge(10)]
    monkeypatch.setattr(list_ports, "comports", lambda: bridges)
    (link := tmp_path / "by-id").symlink_to(bridges[1].device)
    program(build, port=link)
    assert calls()[0][2:-1] == ["--busdev-num", "1:10"]  # not --device, which needs udev

    # With no address, an iCE40's loader would take whichever board it finds first.
    bridges[1].usb_device_path = None
    (bare := tmp_path / "bare.bin").write_bytes(b"bits")
    with pytest.raises(InputError, match=r"cannot tell its board from that on .*tty9"):
        program(bare, board="icebreaker", port=link)
    assert len(calls()) == 1


def test_the_board_is_asked_at_the_baud_rate_of_its_build(calls, build, cli, monkeypatch):
    def connect(port, *, baud, **options):
        raise InputError(f"asked at {baud}")

    report = build / "report.json"
    report.write_text(json.dumps(json.loads(report.read_text()) | {"baud": 115_200}))
    assert "built for 115,200" in cli("board", "program", build, "--baud", 9600, code=2).stderr
    assert calls() == []
    monkeypatch.setattr(serial_port, "connect", connect)
    monkeypatch.setattr(list_ports, "comports", list)
    done = CliRunner().invoke(board.program, [str(build), "--port", "port"])
    assert str(done.exception) == "asked at 115200"
