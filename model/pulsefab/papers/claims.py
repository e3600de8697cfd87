"""What an experiment gives back."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Claim:
    """One statement, put to the test.

    Attributes:
        name: What is measured, with its unit and the bound that decides `holds`.
        paper: What the paper says, as a number or in a few words; None if it says nothing.
        measured: What this run gave: a number, or a list or dict of numbers.
    """

    name: str
    paper: Any
    measured: Any
    holds: bool | np.bool_


@dataclass(frozen=True)
class Findings:
    """`measurements` keeps the numbers behind the claims and figures; numpy values are fine."""

    claims: list[Claim]
    measurements: dict[str, Any] = field(default_factory=dict)
