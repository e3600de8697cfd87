import errno

import pytest

from pulsefab import InputError
from pulsefab.io.files import staged_directory, staged_file


def contents(folder):
    return {str(p.relative_to(folder)): p.is_file() and p.read_text() for p in folder.rglob("*")}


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
