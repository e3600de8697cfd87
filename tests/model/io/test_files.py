import errno

import pytest

from pulsefab import InputError
from pulsefab.io.files import read_text, staged_directory, staged_file
from pulsefab.io.inputs import guarding_inputs
from pulsefab.io.ownership import LIST


def contents(folder):
    paths = (path for path in folder.rglob("*") if path.name != LIST)
    return {str(p.relative_to(folder)): p.is_file() and p.read_text("latin-1") for p in paths}


def write(folder, text, *, then=None, **options):
    with staged_directory(folder, "result", **options) as staging:
        (staging / "result").write_text(text)
        (staging / "extra").write_text(text)
        if then:
            raise then


def test_results_appear_beside_the_users_own_files(tmp_path):
    (tmp_path / "mine").write_text("kept")
    write(tmp_path, "new")
    assert contents(tmp_path) == {"mine": "kept", "result": "new", "extra": "new"}


@pytest.mark.parametrize("name", ["result", "extra"])
def test_nothing_is_replaced_unless_asked(tmp_path, name):
    (tmp_path / name).write_text("old")
    with pytest.raises(InputError, match=f"{name}: already exists.*--overwrite"):
        write(tmp_path, "new")
    assert contents(tmp_path) == {name: "old"}
    write(tmp_path, "new", overwrite=True)
    assert contents(tmp_path) == {"result": "new", "extra": "new"}


@pytest.mark.parametrize(
    ("failure", "raised"),
    [(KeyboardInterrupt(), KeyboardInterrupt), (OSError(errno.ENOSPC, "No space"), InputError)],
)
def test_an_interrupt_or_a_full_disk_leaves_what_was_there(tmp_path, failure, raised):
    write(tmp_path / "out", "old")
    before = contents(tmp_path)
    for folder in ("out", "new/out"):
        with pytest.raises(raised):
            write(tmp_path / folder, "new", then=failure, overwrite=True)
    assert contents(tmp_path) == before


def test_a_file_and_a_folder_are_not_mistaken_for_each_other(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="is a file"):
        write(tmp_path / "file", "new")
    with pytest.raises(InputError, match="is a folder"), staged_file(tmp_path):
        pass


def fill(folder, *names, **options):
    with staged_directory(folder, names[0], **options) as staging:
        for name in names:
            (staging / name).parent.mkdir(exist_ok=True)
            (staging / name).write_text("ours")


def test_an_earlier_result_goes_whole_and_nothing_else_does(tmp_path):
    fill(tmp_path, "first", "shared", "old", "edited", "deep/old")
    fill(tmp_path, "beside", "its-own")
    (tmp_path / "edited").write_text("mine now")
    (tmp_path / "mine").touch()
    fill(tmp_path, "second", "shared", overwrite=True)
    assert set(contents(tmp_path)) == {"second", "shared", "beside", "its-own", "edited", "mine"}


def test_a_report_among_the_results_goes_with_them(tmp_path):
    with guarding_inputs(), staged_file(tmp_path / "page.html") as page:
        fill(tmp_path, "result")
        page.write_text("about the result")
    fill(tmp_path, "result", overwrite=True)
    assert set(contents(tmp_path)) == {"result"}


def test_an_input_is_neither_replaced_nor_cleared_away(tmp_path):
    fill(tmp_path / "out", "result", "input")
    (tmp_path / "link").symlink_to(tmp_path / "out/input")
    with guarding_inputs():
        read_text(tmp_path / "link")
        with pytest.raises(InputError, match="input: is an input"):
            fill(tmp_path / "out", "result", "input", overwrite=True)
        fill(tmp_path / "out", "result", overwrite=True)
    assert set(contents(tmp_path / "out")) == {"result", "input"}


def test_a_list_from_elsewhere_cannot_reach_outside_its_folder(tmp_path):
    fill(tmp_path / "out", "result", "victim")
    (tmp_path / "victim").write_text("ours")
    listed = tmp_path / "out" / LIST
    listed.write_text(listed.read_text().replace("victim", "../victim"))
    fill(tmp_path / "out", "result", overwrite=True)
    assert (tmp_path / "victim").exists()


@pytest.mark.parametrize(
    ("summary", "text", "others"),
    [
        ("results.toml", 'format = 1\nfingerprint = ""\nfiles = ["network.toml"]', "network.toml"),
        ("results.json", '{"format": 1, "experiment": "", "files": ["a.png"]}', "a.png"),
        ("report.json", '{"format": 1, "timing_met": true, "bitstream": "b.bit"}', "b.bit"),
        ("manifest.json", '{"format": 1, "stimulus_bytes": 1, "core": "array"}', "network.toml"),
        ("summary.json", '{"format": 1, "largest_response": 1}', "response-0.png response-1.png"),
        ("summary.json", '{"format": 1, "minima_ms": []}', "edges.png minima.png"),
        (
            "regression.json",
            '{"format": 1, "failures": [{"seed": 3, "shrunk": {}}]}',
            "seed-3/manifest.json",
        ),
        (
            "junit.xml",
            '<a><b name="pulsefab.verify.icarus"><c name="x/detector"/></b></a>',
            "0-detector.log 0-detector.fst",
        ),
    ],
)
def test_results_of_the_first_release_are_cleared_up(tmp_path, summary, text, others):
    (tmp_path / summary).write_text(text)
    mine = {"response-9.png", "0-notes.log", "traces.csv"}
    for name in [*others.split(), *mine]:
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_bytes(b"\x89PNG")
    fill(tmp_path, summary, overwrite=True)
    assert set(contents(tmp_path)) == {summary, *mine}


def test_commands_clear_old_traces_and_spare_their_network(tmp_path, cli):
    run = "run", "gradient", "--ms", 3, "--out", "out"
    cli(*run, "--probe", "mark")
    (tmp_path / "out/notes.txt").touch()
    cli(*run, "--overwrite")
    left = {"pulses.csv", "summary.json", "raster.png", "rates.png", "notes.txt"}
    assert {path.name for path in (tmp_path / "out").iterdir()} <= left
    assert (tmp_path / "out/notes.txt").exists()

    (tmp_path / "network.toml").write_text(text := "format = 1\n[populations.a]\nsize = 1\n")
    refused = cli("golden", "make", "network.toml", "--ms", 1, "--out", ".", "--overwrite", code=2)
    assert "network.toml: is an input" in refused.stderr
    assert (tmp_path / "network.toml").read_text() == text
