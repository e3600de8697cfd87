"""Plain identifiers for Amaranth's names."""

import re
from itertools import count

from pulsefab.golden.verilog_names import KEYWORDS


def plain(name: str) -> str:
    """The name that the design gave to an RTLIL wire, or "" if it gave none."""
    if name.startswith(("$", "\\$", "\\port$")):
        return ""
    return re.sub(r"\W+", "_", re.sub(r"\$\d+", "", name), flags=re.ASCII).strip("_")


class Scope:
    """Hands out each identifier once."""

    def __init__(self) -> None:
        self._taken = set(KEYWORDS)

    def claim(self, wanted: str) -> str:
        name = f"{wanted}_" if wanted in KEYWORDS else wanted
        others = (f"{wanted}_n{number}" for number in count(1))
        while name in self._taken:
            name = next(others)
        self._taken.add(name)
        return name
