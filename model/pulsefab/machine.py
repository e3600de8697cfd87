"""What this computer has."""

from functools import cache


@cache
def cores() -> int:
    """The cores that this process may use, within a container's limits too."""
    from loky import cpu_count  # type: ignore[import-untyped]

    return int(cpu_count())
