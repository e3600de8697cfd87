import json
import shutil

import numpy as np
import pytest
from PIL import Image

import pulsefab as pf
from pulsefab.album import Album, Recognition, recognise
from pulsefab.papers.album import faces, recognition
from pulsefab.papers.album.recognition import LOWEST_VOLLEY, MIN_VOLLEY, TURN_MS, listen


def test_each_stored_picture_fires_the_detector_in_its_own_turn(folder):
    album = Album.build(folder)
    assert album.names == ["ada", "grace", "Émile"]
    for turn, face in enumerate(album.faces):
        heard = recognise(album, pf.load_picture(folder / face.picture))
        assert (heard.face, heard.time_ms // TURN_MS) == (face, turn)


def test_unseen_pictures_are_named_and_strangers_are_not(folder, portrait):
    album = Album.build(folder)
    names = [recognise(album, portrait(person, 7)).name for person in range(6)]
    assert names == ["ada", "Émile", "grace", None, None, None]
    assert recognise(album, np.ones((20, 20))) == Recognition()


def test_recognition_needs_the_synchrony_of_the_layer(folder):
    album = Album.build(folder)
    stored = np.array(album.faces[0].coefficients)
    assert listen(album, stored, MIN_VOLLEY).name == "ada"
    assert listen(album, stored, MIN_VOLLEY, coupled=False).name is None


def test_min_volley_only_decides_between_the_answer_and_unknown(folder, portrait):
    album, picture = Album.build(folder), 0.65 * portrait(0) + 0.35 * portrait(9)
    heard = recognise(album, picture, min_volley=LOWEST_VOLLEY)
    assert heard.name == "ada"
    assert recognise(album, picture, min_volley=heard.volley) == heard
    assert recognise(album, picture, min_volley=heard.volley + 2).name is None
    with pytest.raises(pf.InputError, match="min_volley must be a whole number from 50 to 120"):
        recognise(album, picture, min_volley=127)


def test_an_album_comes_back_from_its_file(folder, tmp_path):
    shutil.move(folder / "ada/1.png", folder / 'loose "one".png')
    album = Album.build(folder)
    album.save(tmp_path / "album.json")
    assert Album.load(tmp_path / "album.json").faces == album.faces
    assert 'loose "one"' in album.names


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda album: album.update(format=2), "format: is 2, but this release reads up to 1"),
        (lambda album: album.update(faces=[]), "needs at least one face"),
        (lambda album: album.update(face=[]), "unknown key 'face'; the nearest is 'faces'"),
        (lambda album: album["faces"][1].update(name="a\nb"), r"faces\[1\]: name must be one line"),
        (lambda album: album["faces"][1]["coefficients"].pop(), "126 numbers, not 125"),
        (lambda album: album["faces"][1].update(coefficients=[0.5] * 126), "valid integer"),
        (lambda album: album["faces"][1].update(coefficients=[10**30] * 126), "-1000 to 1000"),
        (lambda album: album["faces"][1].update(coefficients=[1] * 126), "length of 1000, not 11"),
    ],
)
def test_a_damaged_file_is_refused_with_the_cause(folder, tmp_path, change, message):
    file = tmp_path / "album.json"
    Album.build(folder).save(file)
    content = json.loads(file.read_bytes())
    change(content)
    file.write_text(json.dumps(content))
    with pytest.raises(pf.InputError, match=f"album.json: .*{message}"):
        Album.load(file)


@pytest.mark.parametrize("text", ["", '{"format": 1, "faces": [', "[" * 100_000])
def test_what_is_not_json_is_refused(tmp_path, text):
    (tmp_path / "album.json").write_text(text)
    with pytest.raises(pf.InputError, match=r"is not valid JSON|is nested deeper"):
        Album.load(tmp_path / "album.json")


def test_pictures_that_cannot_be_stored_are_named(folder, monkeypatch):
    shutil.copy(folder / "ada/0.png", folder / "grace/2.png")
    with pytest.raises(pf.InputError, match=r"ada/0.png and grace/2.png are the same picture"):
        Album.build(folder)
    Image.new("L", (8, 8), 200).save(folder / "grace/2.png")
    with pytest.raises(pf.InputError, match=r"2.png: is blank"):
        Album.build(folder)
    monkeypatch.setattr(faces, "MOST_FACES", 6)
    with pytest.raises(pf.InputError, match="7 pictures is over the limit of 6"):
        Album.build(folder)


def test_the_commands_build_and_recognise(cli, folder, tmp_path, portrait):
    assert cli("album", "build", folder, "--json").json["faces"] == 6
    assert "--overwrite" in cli("album", "build", folder, code=2).stderr
    heard = cli("album", "recognise", folder / "grace/1.png", "--json").json
    assert (heard["name"], heard["stored_picture"]) == ("grace", "grace/1.png")
    np.save(tmp_path / "stranger.npy", portrait(5))
    assert cli("album", "recognise", "stranger.npy").stdout.startswith("unknown\n")
    assert sorted(path.name for path in tmp_path.iterdir()) == [
        "album.json",
        "faces",
        "stranger.npy",
    ]


def test_the_help_gives_the_real_range_and_default(cli):
    text = " ".join(cli("album", "recognise", "--help").stdout.split())
    assert f"from {LOWEST_VOLLEY} to {recognition.HIGHEST_VOLLEY}" in text
    assert f"[default: {MIN_VOLLEY}]" in text
