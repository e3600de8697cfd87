"""The words of state that a rule has without declaring them, for `t`, draws and `refractory_while`.

They follow its variables, so engines, vectors, saved states and arrays keep them like any other.
"""

from .. import draws
from ..graph import Node, equal, least, word
from ..operations import Span
from ..ports import Role, numbered, saturation
from .definition import Equations
from .parser import TIME

# No variable of a user's can have these names.
TICK, KEY, HELD = "_tick", "_key", "_refractory"
MEANINGS = {
    TICK: "the ticks so far",
    KEY: "the key of its draws",
    HELD: "1 if refractory_while has held since its last pulse",
}
STREAM = "the stream of its draws"  # a constant of each population or projection
_LAST_TICK = 2**31 - 1


def hidden_spans(rule: Equations) -> dict[str, Span]:
    spans = {TICK: (0, _LAST_TICK)} if rule.reads_time or rule.draws else {}
    spans |= {KEY: draws.WORD} if rule.draws else {}
    return spans | ({HELD: (0, 1)} if rule.refractory_while else {})


def is_hidden(name: str) -> bool:
    return name in MEANINGS


def hidden_words(rule: Equations) -> dict[str, Node]:
    spans = enumerate(hidden_spans(rule).items(), len(rule.state))
    return {name: word(numbered(Role.STATE, n), span) for n, (name, span) in spans}


def hidden_values(rule: Equations, stream: Node) -> dict[str, Node]:
    """The tick that `t` stands for, and the counter of each draw, by their names in trees."""
    words = hidden_words(rule)
    counters = {
        name: draws.counter(stream, words[KEY], words[TICK], call)
        for call, name in enumerate(rule.draws)
    }
    return counters | ({TIME: words[TICK]} if rule.reads_time else {})


def hidden_outputs(rule: Equations, counter: str, held: Node) -> dict[str, Node]:
    """The words after a tick. `held` says whether a neuron has yet to leave `refractory_while`."""
    outputs = {}
    for name, old in hidden_words(rule).items():
        outputs[old.name] = {TICK: least(old + 1, _LAST_TICK), KEY: old, HELD: held}[name]
        if name == TICK:
            outputs[saturation(counter, old.name)] = equal(old, _LAST_TICK)
    return outputs
