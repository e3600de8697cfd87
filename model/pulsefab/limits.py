"""Sizes past which input is refused before anything is allocated."""

from .errors import InputError

NEURONS = 16_000_000
SYNAPSES = 500_000_000
TICKS = 2_000_000_000
DELAY_TICKS = 65_534
KEPT_OUTPUTS = 250_000_000  # neurons times the longest delay in ticks
PULSES = 200_000_000  # listed for one source
EVENT_PULSES = 2**20  # that events cause in one tick
PIXELS = 150_000_000
NESTING = 32  # tables and lists inside each other, in TOML and JSON
TEXT_BYTES = 256_000_000
ARCHIVE_BYTES = 4_000_000_000
TRACE_VALUES = 250_000_000
ANIMATION_FRAMES = 3_000
ARRAY_RULES = 32
EVENT_CORE_SYNAPSES = 8_000_000
EVENT_CORE_BITS = 256_000_000  # in all of its tables
NIR_NODES = 10_000

# Of one rule.
RULE_VARIABLES = 8
RULE_CONSTANTS = 64
RULE_INPUTS = 7
RULE_LINES = 32  # under one key
RULE_CHARACTERS = 400  # in a line
RULE_PARTS = 120  # names, numbers and operations in a line
RULE_INLINED = 2000  # the same, with its temporaries written out
RULE_DRAWS = 16
RULE_TERMS = 48  # in a line with its brackets multiplied out
RULE_FACTORS = 6  # variables in one term
RULE_FORMULA = 4000  # operations on the constants of one term
RULE_STEPS = 12_000  # nodes of its graph
RULE_BITS = 127  # of one of those
RULE_TABLE = 1024  # entries


def enforce(amount: float, limit: int, what: str) -> None:
    if amount > limit:
        shown = f"{amount:,.0f}" if amount < 1e18 else "more than 10^18"
        raise InputError(f"{shown} {what} is over the limit of {limit:,}")
