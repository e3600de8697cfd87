"""Pictures that live inside the page."""

from base64 import b64encode
from collections.abc import Iterable
from dataclasses import dataclass
from io import BytesIO

import numpy as np
from PIL import Image

from pulsefab.values import Floats

SIDE = 600
FRAME_MS = 70

_SMOOTH_FROM = 64  # neurons a side; in a smaller sheet each one is worth seeing


@dataclass(frozen=True)
class Picture:
    title: str
    caption: str
    url: str
    moving_url: str = ""


def data_url(content: bytes, kind: str) -> str:
    return f"data:image/{kind};base64,{b64encode(content).decode()}"


def webp_url(frames: Iterable[Floats], quality: int = 85) -> str:
    """Encode grey or RGB frames, from 0 to 1, as a data URL. Several make an animation."""
    first, *rest = map(_image, frames)
    file = BytesIO()
    moving = {"save_all": True, "append_images": rest, "duration": FRAME_MS} if rest else {}
    first.save(file, "webp", quality=quality, method=2, **moving)
    return data_url(file.getvalue(), "webp")


def _image(frame: Floats) -> Image.Image:
    image = Image.fromarray((255 * frame).round().astype(np.uint8))
    longest = max(image.size)
    if _SMOOTH_FROM <= longest <= 2 * SIDE:
        return image
    if longest < _SMOOTH_FROM:
        scale, how = float(SIDE // 2 // longest), Image.Resampling.NEAREST
    else:
        scale, how = SIDE / longest, Image.Resampling.BOX
    return image.resize(
        (max(1, round(image.width * scale)), max(1, round(image.height * scale))), how
    )
