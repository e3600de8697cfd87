"""The unit of time that a column's name states."""

import re
import unicodedata

_MS_IN = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1e3),
    **dict.fromkeys(("ms", "msec", "millisecond", "milliseconds"), 1.0),
    **dict.fromkeys(("us", "\u03bcs", "usec", "microsecond", "microseconds"), 1e-3),
    **dict.fromkeys(("ns", "nanosecond", "nanoseconds"), 1e-6),
    **dict.fromkeys(("min", "minute", "minutes"), 6e4),
}


def time_unit(name: str) -> tuple[str, float | None]:
    """Split a name such as "Time (s)" into "time" and the ms in its unit, if it has one."""
    parted = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", "_", unicodedata.normalize("NFKC", name))
    words = re.findall(r"[^\W_]+", parted.lower())
    if words and words[-1] in _MS_IN:
        return "_".join(words[:-1]).removesuffix("_in"), _MS_IN[words[-1]]
    return "_".join(words), None
