"""Progress on stderr, which stays quiet for work that ends within a second."""

import sys
from typing import Any


def progress_bar(label: str, total: int | None, unit: str, *, show: bool = True) -> Any:
    """A tqdm bar, for use as a context manager."""
    from tqdm import tqdm

    return tqdm(
        desc=label,
        total=total,
        unit=f" {unit}",
        unit_scale=total is not None and total >= 10_000,
        disable=not show,
        delay=1,
        leave=False,
        mininterval=0.2 if sys.stderr.isatty() else 5,
    )
