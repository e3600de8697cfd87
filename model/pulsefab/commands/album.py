from functools import partial
from pathlib import Path

import click

from . import _options as options

_album_option = partial(
    click.option, type=options.PATH, metavar="FILE", default="album.json", show_default=True
)


@click.group("album")
def command() -> None:
    """Store faces, and recognise them by transient synchrony."""


@command.command()
@click.argument("folder", type=options.PATH)
@_album_option("--out", help="The album to write.")
@options.overwrite
@options.as_json
def build(folder: Path, out: Path, overwrite: bool) -> None:
    """Store the pictures in FOLDER as an album.

    A picture is named after its subfolder, as in ada/1.jpg, or else after its file, as in
    ada.jpg. Crop each to the face, and all in the same way.

    \b
    Example:
      pulsefab album build faces --out friends.json
    """
    from pulsefab.album import Album
    from pulsefab.io.files import staged_file

    # Staged first, so that an album in the way is refused before the pictures are read.
    with staged_file(out, overwrite=overwrite) as staged:
        album = Album.build(folder, progress=True)
        album.save(staged)
    result = {"album": str(out), "faces": len(album.faces), "names": album.names}
    counts = f"pictures: {len(album.faces)}, names: {len(album.names)}"
    options.report(result, f"{counts}\nThe album is in {out}")


@command.command()
@click.argument("picture", type=options.PATH)
@_album_option("--album", "album_file", help="An album from `pulsefab album build`.")
@click.option(
    "--min-volley",
    type=int,
    metavar="N",
    help="How many of the 126 neurons must fire together, from 50 to 120. "
    "More rejects more pictures.  [default: 88]",
)
@options.as_json
def recognise(picture: Path, album_file: Path, min_volley: int | None) -> None:
    """Name the face in PICTURE by the time at which a detector fires.

    If none fires, the answer is unknown. The exit code is 0 either way.

    \b
    Example:
      pulsefab album recognise visitor.jpg --album friends.json
    """
    from pulsefab.album import Album
    from pulsefab.io.pictures import load_for_reducing
    from pulsefab.papers.album import recognition

    least = recognition.MIN_VOLLEY if min_volley is None else min_volley
    album = Album.load(album_file)
    grey, _ = load_for_reducing(picture)
    heard = recognition.recognise(album, grey, min_volley=least, progress=True)
    result = {
        "name": heard.name,
        "stored_picture": heard.face and heard.face.picture,
        "time_ms": heard.time_ms,
        "volley": heard.volley,
    }
    text = "unknown\nNo detector fired"
    if heard.face:
        fired = f"A volley of {heard.volley} fired a detector at {heard.time_ms} ms"
        text = f"{heard.name}\n{fired}, in the turn of {heard.face.picture}"
    options.report(result, text)
