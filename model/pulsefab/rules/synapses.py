"""What all synapse rules have in common.

Weights and currents are in thresholds per ms. Each constant is one number for the whole
projection, or a list with one number per synapse.
"""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any, TypeAlias, get_args

from pulsefab.values import Floats, reals

from .current import CurrentSynapse
from .equations.definition import RuleUse
from .potential import PotentialSynapse
from .static import DeltaSynapse, StaticSynapse
from .timing import TimingSynapse

_BuiltIn: TypeAlias = (
    StaticSynapse | PotentialSynapse | CurrentSynapse | DeltaSynapse | TimingSynapse
)
Synapse: TypeAlias = _BuiltIn | RuleUse

BUILT_IN_SYNAPSES: dict[str, type[Synapse]] = {rule.name: rule for rule in get_args(_BuiltIn)}


def constants(synapse: Synapse) -> dict[str, Floats]:
    """The constants that were given, by name. They are arrays once a network has checked them."""
    if isinstance(synapse, RuleUse):
        return dict(synapse.values)
    given = {field.name: getattr(synapse, field.name) for field in fields(synapse)}
    return {name: value for name, value in given.items() if value is not None}


def checked(synapse: Synapse, count: int, layouts: Mapping[tuple[int, ...], str]) -> Synapse:
    """A copy whose constants are validated arrays for a projection of `count` synapses."""
    if isinstance(synapse, RuleUse):
        return synapse.checked((count,), layouts=layouts)
    arrays: dict[str, Any] = {
        name: reals(
            name, value, (count,), at_least=None if name in ("mu", "weight") else 0, layouts=layouts
        )
        for name, value in constants(synapse).items()
    }
    return type(synapse)(**arrays)


def jumps(synapse: Synapse) -> bool:
    """Whether its weight is given as what a pulse adds to the potential, not as a current."""
    return isinstance(synapse, DeltaSynapse | TimingSynapse)


def with_constants(synapse: Synapse, given: Mapping[str, Any]) -> Synapse:
    """A copy with these in place of its own, not yet checked."""
    merged = {**constants(synapse), **given}
    return (
        RuleUse(synapse.rule, merged) if isinstance(synapse, RuleUse) else type(synapse)(**merged)
    )
