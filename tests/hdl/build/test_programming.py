"""The command line that openFPGALoader gets, as a mock of it records."""

import json
import os
import sys

import pytest

from pulsefab.errors import InputError, ToolError
from pulsefab_hdl import program


@pytest.fixture
def calls(tmp_path, monkeypatch):
    """Puts the mock alone on PATH. Returns what it was called with."""
    mock, log = tmp_path / "bin" / "openFPGALoader", tmp_path / "calls"
    mock.parent.mkdir()
    mock.write_text(
        f"#!{sys.executable} -S\nimport json, os, sys\n"
        f"print(json.dumps(sys.argv[1:]), file=open({str(log)!r}, 'a'))\n"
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
        ["--board", "ulx3s", "--write-flash", str(bitstream)],
    ]


def test_a_bare_bitstream_needs_its_board(calls, tmp_path):
    (bitstream := tmp_path / "old.bin").write_bytes(b"bits")
    with pytest.raises(InputError, match="--board"):
        program(bitstream)
    program(bitstream, board="icebreaker")
    assert calls() == [["--board", "ice40_generic", str(bitstream)]]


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
