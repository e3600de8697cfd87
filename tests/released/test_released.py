"""Each release's names, flags and stored files keep working. record.py adds a release."""

import json
import shutil
from pathlib import Path

import pytest

import pulsefab as pf
from pulsefab.studies import builtin_measures
from pulsefab_hdl.boards import BOARDS
from released import surface
from released.samples import SWEEP
from released.uses import differences, observe

HERE = Path(__file__).parent
FIRST = "989ebab"
RELEASES = sorted({FIRST, *(file.parent.name for file in HERE.glob("*/names.json"))})
FED_WITH_A_RULE = pf.ArrayConfig(features={"source"}, rules=[pf.load_rule("adaptive")])


def recorded(release, part):
    return json.loads((HERE / release / f"{part}.json").read_text())


@pytest.fixture
def files(release, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(HERE / release / "files", tmp_path / "files"))


def departures(release, line):
    was = recorded(release, "uses")[line]
    return list(differences(was, observe(line, was["prints"], was["writes"])))


@pytest.mark.parametrize("release", RELEASES)
def test_public_names_take_the_same_calls(release):
    assert not list(surface.broken_names(recorded(release, "names")))


@pytest.mark.parametrize("release", RELEASES)
def test_commands_take_the_same_flags(release):
    assert not list(surface.broken_commands(recorded(release, "commands")))


@pytest.mark.parametrize(
    ("release", "line"), [(each, line) for each in RELEASES for line in recorded(each, "uses")]
)
def test_stored_files_give_the_same(release, line, files):
    assert not departures(release, line)


@pytest.mark.parametrize(
    ("today", "breaks"),
    [
        (lambda a, b=0, *, c=0: 0, False),
        (lambda a, b=0, new=0, *, c=0, more=0: 0, False),
        (lambda a=0, b=0, c=0: 0, False),
        (lambda a, b=0, **rest: 0, False),
        (lambda b, a=0, *, c=0: 0, True),
        (lambda a, b, *, c=0: 0, True),
        (lambda a, *, b=0, c=0: 0, True),
        (lambda a, b=0: 0, True),
        (lambda a, b=0, *, c=0, new: 0, True),
        (None, True),
    ],
)
def test_a_changed_signature_is_judged(today, breaks):
    assert bool(surface.broken_call("a b= * c=", today)) == breaks


def test_a_lost_name_or_flag_is_noticed(monkeypatch):
    monkeypatch.delattr(pf.Recording, "rates")
    assert "pulsefab:Recording.rates: is gone" in surface.broken_names(recorded(FIRST, "names"))
    run = surface.main.get_command(None, "run")
    monkeypatch.setattr(run, "params", [each for each in run.params if each.name != "probes"])
    broken = surface.broken_commands(recorded(FIRST, "commands"))
    assert list(broken) == ["pulsefab run: no longer takes --probe"]


@pytest.mark.parametrize("release", [FIRST])
class TestStoredFilesCanFail:
    def test_other_pulses(self, release, files):
        network = Path("plain.toml")
        network.write_text(network.read_text().replace("at_ms = 20", "at_ms = 21"))
        assert "pulses.csv" in departures(release, "run plain.toml --ms 60 --out out")[-1]

    def test_a_job_done_again(self, release, files):
        next(Path("swept").glob(".*/*/*.toml")).unlink()
        assert departures(release, SWEEP) == ["/prints/resumed_jobs: was 2, is 1"]

    def test_an_edited_measure(self, release, files, monkeypatch):
        monkeypatch.setitem(builtin_measures.BUILT_IN, "saturations", lambda trial: 0)
        with pytest.raises(AssertionError, match="unfinished work of a study that differs"):
            departures(release, SWEEP)


@pytest.mark.parametrize(
    ("array", "plain", "full"),
    [
        (BOARDS["ulx3s-85f"].array, 0x0800_0003, 0x0800_2003),
        (BOARDS["ulx3s-85f-lattice"].array, 0x0801_0001, 0x0805_2001),
        (BOARDS["icebreaker"].array, 0x0100_0003, 0x0100_0003),
        (FED_WITH_A_RULE, 0x0100_0024, 0x0100_1824),
    ],
)
def test_a_plain_identity_has_only_the_bits_that_the_first_host_knows(array, plain, full):
    """That host ends each vector by comparing IDENTITY with what it made of an earlier one."""
    assert (array.identity().words[-1], array.identity(full=True).words[-1]) == (plain, full)
