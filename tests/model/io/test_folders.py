import pytest
from PIL import Image

from pulsefab.errors import InputError
from pulsefab.io import folders
from pulsefab.io.folders import find_classes, find_pictures
from pulsefab.io.pictures import load_picture


def fill(root, *names):
    for name in names:
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        Image.new("L", (3, 2), 255).save(root / name, "PNG")


def relative(root, paths):
    return [path.relative_to(root).as_posix() for path in paths]


def test_finds_pictures_among_stray_files_in_a_fixed_order(tmp_path):
    wanted = ["a b.JPG", "B.png", "c/1.Tiff", "z.pgm", "e\u0301a.png", "\u00e9b.png"]
    stray = ["Thumbs.db", "notes.txt", "._a b.JPG", ".git/x.png", "__MACOSX/x.png", "d.png/x.txt"]
    fill(tmp_path, *reversed(wanted), *stray)
    assert relative(tmp_path, find_pictures(tmp_path)) == wanted
    assert {load_picture(path, (5, 4)).shape for path in find_pictures(tmp_path)} == {(4, 5)}


def test_classes_are_the_subfolders_that_hold_pictures(tmp_path):
    fill(tmp_path, "Zoe\u0308/1.png", "ann lee/old/2.png", "ann lee/1.png", "x.png", "empty/x.txt")
    classes = {name: relative(tmp_path, paths) for name, paths in find_classes(tmp_path).items()}
    assert list(classes.items()) == [
        ("ann lee", ["ann lee/1.png", "ann lee/old/2.png"]),
        ("Zo\u00eb", ["Zoe\u0308/1.png"]),
    ]


def test_follows_links_but_not_round_a_loop(tmp_path):
    fill(tmp_path, "elsewhere/1.png", "set/2.png")
    (tmp_path / "set/linked").symlink_to(tmp_path / "elsewhere")
    (tmp_path / "elsewhere/back").symlink_to(tmp_path / "set")
    assert relative(tmp_path, find_pictures(tmp_path / "set")) == ["set/2.png", "set/linked/1.png"]


def test_errors_name_the_path_and_the_cause(tmp_path, monkeypatch):
    with pytest.raises(InputError, match="holds no picture"):
        find_pictures(tmp_path)
    with pytest.raises(InputError, match="absent: no such folder"):
        find_pictures(tmp_path / "absent")
    fill(tmp_path, "a.png")
    with pytest.raises(InputError, match=r"a\.png: is a file"):
        find_pictures(tmp_path / "a.png")
    with pytest.raises(InputError, match="no subfolder with pictures"):
        find_classes(tmp_path)
    (tmp_path / "b.jpg").write_text("not a picture")
    with pytest.raises(InputError, match=r"b\.jpg: is not a picture"):
        list(map(load_picture, find_pictures(tmp_path)))
    monkeypatch.setattr(folders, "MOST_ENTRIES", 1)
    with pytest.raises(InputError, match="the limit"):
        find_pictures(tmp_path)
