"""The errors and warnings in what Verilator or Icarus Verilog printed."""

import re

REPORTED = "the simulator reported"  # how a failure begins that quotes it

# Verilator stops where a memory file has too many words, and is content where one is missing.
# Icarus does the reverse. Neither design was loaded as it was meant to be.
_ERROR = re.compile(
    r"(%Error|%Fatal|^ERROR:|\bERROR: \S+:\d+:|\bFATAL: \S+:\d+:|Verilog \$stop"
    r"|\$readmem file not found|\$readmem.\(.*Too many words)"
)
_WARNING = re.compile(r"%Warning|\bWARNING: \S+:\d+:|^(\S+:\d+: )?(warning|\S* ?sorry):")


def errors_in(log: str) -> list[str]:
    """The lines of `$error`, `$fatal`, failed assertions and memory files that did not load."""
    lines = filter(_ERROR.search, log.splitlines())
    # Icarus gives an assertion without a message no word but its place.
    return [re.sub(r"(:\d+:)$", r"\1 assertion failed", line.strip())[:300] for line in lines]


def warnings_in(log: str) -> list[str]:
    """The lines of `$warning` and of the simulator's own warnings, each once."""
    lines = (each for each in log.splitlines() if _WARNING.search(each) and not _ERROR.search(each))
    return list(dict.fromkeys(re.sub(r"^\[\d+\] ", "", line.strip())[:300] for line in lines))
