"""Heittmann and Ramacher's spot detector: eq. 3, pulse waves, and segments (--data: BSDS500)."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.cbook import get_sample_data

from pulsefab import simulation
from pulsefab.io.pictures import load_picture
from pulsefab.network.connections import Neighbours
from pulsefab.papers.animation import animate, glow
from pulsefab.papers.bsds import covering
from pulsefab.papers.claims import Claim, Control, Findings
from pulsefab.papers.segment_files import overlay
from pulsefab.rules.static import StaticSynapse
from pulsefab.simulation.plots import figure
from pulsefab.simulation.pulse_trains import correlation, periods
from pulsefab.simulation.recording import Recording
from pulsefab.values import Floats, Ints

from ..regions import links, steps
from ..segmentation import GREY, GREY_LEVEL, segment
from ..spots import spot_lattice
from ._covering import compare

MS, SEED = 1000, 0
FRAME_MS, FRAMES, GLOW_MS = 0.5, 120, 2.0


def run(folder: Path, data: Path | None) -> Findings:
    # First, so that a wrong folder is refused before any other work.
    compared = compare(data, folder / "covering.png") if data else Findings([])
    claims = _synchrony(folder / "correlation.png")
    photograph = load_picture(str(get_sample_data("grace_hopper.jpg", asfileobj=False)), (96, 112))
    recording = simulation.run(spot_lattice(photograph), 400)
    last = recording.ms - FRAME_MS * np.arange(FRAMES)[::-1]
    frames = 0.4 * photograph + 0.6 * glow(recording, "pixels", last, GLOW_MS)
    animate(folder / "waves.gif", frames)
    _draw_photograph(folder / "photograph.png", photograph, recording, frames[-1])
    return Findings(claims + compared.claims, compared.measurements)


def three_spots() -> tuple[Floats, Ints]:
    """A noisy picture of a disc and a bar on a background, and its true labels."""
    rows, columns = np.indices((48, 64))
    labels = np.zeros(rows.shape, int)
    labels[np.hypot(rows - 24, columns - 18) < 13] = 1
    labels[8:40, 40:56] = 2
    noise = np.random.default_rng(SEED).uniform(-0.04, 0.04, labels.shape)
    return np.array([0.15, 0.9, 0.5])[labels] + noise, labels


def _synchrony(path: Path) -> list[Claim]:
    picture, labels = three_spots()
    pairs = links(picture.shape)
    inside = np.equal(*labels.ravel()[pairs.T])
    static = spot_lattice(picture, mu=0)
    static.connect("pixels", "pixels", Neighbours(4), StaticSynapse(1), name="static")
    networks = {
        "coupled": spot_lattice(picture),
        "uncoupled": spot_lattice(picture, mu=0),
        "static": static,
    }
    shares, over_chance, across, locked, slipping = {}, {}, {}, {}, {}
    for name, network in networks.items():
        recording = simulation.run(network, MS)
        share = shares[name] = _normalised(recording, pairs)
        sending = recording.rates("pixels").ravel() / 1000  # a pulse lasts 1 ms
        chance = np.sqrt(sending[pairs].prod(axis=1))
        over_chance[name] = share[inside].mean() / chance[inside].mean()
        across[name] = share[~inside].mean() / share[inside].mean()
        slips = steps(np.log(periods(recording, "pixels")))
        locked[name] = np.mean(slips[inside] < 0.01)
        slipping[name] = np.mean(slips[~inside] >= 0.01)
    _draw_correlation(path, picture, {name: shares[name] for name in ("coupled", "uncoupled")})
    unaided = GREY.hierarchy(replace(GREY, mu=0).listen(picture)).at_level(GREY_LEVEL)
    return [
        Claim(
            "eq. 3 between neighbours within a spot, over that of independent neurons at their "
            "rates, above 5",
            "correlation becomes significant",
            over_chance["coupled"],
            lambda ratio: ratio > 5,
            Control("no coupling", over_chance["uncoupled"]),
        ),
        Claim(
            "eq. 3 across the border of a spot over that within, under 0.5",
            "different spots are desynchronised",
            across["coupled"],
            lambda ratio: ratio < 0.5,
            Control("no coupling", across["uncoupled"]),
        ),
        Claim(
            "share of neighbours within a spot whose rates agree to 1%, over 0.9",
            "the same pulse rate",
            locked["coupled"],
            lambda share: share > 0.9,
            Control("no coupling", locked["uncoupled"]),
        ),
        Claim(
            "share of neighbours across a border whose rates differ by more, over 0.9",
            "different spots are desynchronised",
            slipping["coupled"],
            lambda share: share > 0.9,
            Control("static synapses of weight 1 in place of adaptive ones", slipping["static"]),
        ),
        Claim(
            "covering of the three spots by their segments, over 0.95",
            None,
            covering(segment(picture), [labels]),
            lambda score: score > 0.95,
            Control("no coupling", covering(unaided, [labels])),
        ),
    ]


def _normalised(recording: Recording, pairs: Ints) -> Floats:
    """Eq. 3 over the geometric mean of the two neurons' own: 1 if they always send together."""
    own = [correlation(recording, "pixels", pairs[:, [side, side]]) for side in (0, 1)]
    return correlation(recording, "pixels", pairs) / np.sqrt(own[0] * own[1])


def _weakest(shape: tuple[int, ...], shares: Floats) -> Floats:
    """For each pixel, the lesser of its links to the right and down."""
    least = np.ones(shape[0] * shape[1])
    np.minimum.at(least, links(shape)[:, 0], shares)
    return least.reshape(shape)


def _draw_correlation(path: Path, picture: Floats, shares: dict[str, Floats]) -> None:
    with figure(path, 9, 2.5) as made:
        panels = made.subplots(1, 3, subplot_kw={"xticks": [], "yticks": []})
        panels[0].imshow(picture, cmap="gray", vmin=0, vmax=1)
        panels[0].set_title("picture")
        for axes, (name, share) in zip(panels[1:], shares.items(), strict=True):
            shown = axes.imshow(_weakest(picture.shape, share), vmin=0, vmax=1)
            axes.set_title(name)
        made.colorbar(shown, ax=panels, label="eq. 3, normalised", shrink=0.8)


def _draw_photograph(path: Path, picture: Floats, recording: Recording, frame: Floats) -> None:
    shares = _normalised(recording, links(picture.shape))
    views = {
        "picture": picture,
        f"pulse waves at {recording.ms:g} ms": frame,
        "eq. 3, normalised": _weakest(picture.shape, shares),
        "segments": overlay(picture, segment(picture)),
    }
    with figure(path, 8, 2.6) as made:
        for axes, (title, view) in zip(made.subplots(1, 4), views.items(), strict=True):
            axes.imshow(view, cmap="gray", vmin=0, vmax=1)
            axes.set_title(title, size=10)
            axes.set_axis_off()
