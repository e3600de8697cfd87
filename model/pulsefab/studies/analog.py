"""Static mismatch, as a change to the constants of each neuron and synapse."""

from collections.abc import Iterable, Mapping

import numpy as np
from scipy.special import ndtri

from pulsefab.errors import InputError, located
from pulsefab.network import Network
from pulsefab.rules.equations.definition import RuleUse
from pulsefab.rules.potential import PotentialSynapse
from pulsefab.values import Floats, reals, whole

from .draft import SYNAPSES, Draft
from .trimming import trimmed

CAPACITANCE, OFFSET = EFFECTS = "capacitance", "offset"
LAST_SEED = 2**63 - 1

_LAST_TRIAL = 2**31
_LARGEST_SIGMA = 2


def mismatched(
    network: Network, sigmas: Mapping[str, float], *, seed: int = 0, trial: int = 0
) -> Network:
    """Return one chip: `network` with its constants scattered, by a behavioural model.

    Args:
        sigmas: Log-normal sigmas, by constant ("threshold", "w41.mu"), for "capacitance", or for
            all constants of all "synapses". "offset" is the comparator's: normal, in thresholds.
        seed: The seed of a study.
        trial: Which chip: the one that a study with this seed has as that trial.
    """
    draft = one_chip(network, seed, trial)
    scatter(draft, sigmas)
    return draft.build()


def one_chip(network: Network, seed: int, trial: int) -> Draft:
    first = whole("trial", trial, 0, _LAST_TRIAL)
    return Draft(network, range(first, first + 1), whole("seed", seed, 0, LAST_SEED))


def check_sigma(draft: Draft, selector: str, sigma: float) -> None:
    for owner, key in draft.select(selector, EFFECTS):
        if key == "delay_ms":
            raise InputError(f"delay_ms is one number for all of {owner!r}, so has no mismatch")
    if reals("sigma", sigma, at_least=0) > _LARGEST_SIGMA:
        raise InputError(f"sigma is a share, such as 0.05 for 5%, of at most 2; not {sigma:g}")


def check_trims(draft: Draft, trims: Iterable[str], sigmas: Iterable[str]) -> None:
    """Refuse a trim that no sigma scatters, such as threshold for offset: it would do nothing."""
    scattered = {pair for selector in sigmas for pair in draft.select(selector, EFFECTS)}
    for selector in trims:
        if scattered.isdisjoint(_trimmed(draft, {selector: 0})):
            raise InputError(f"trim.{selector}: has nothing to trim, as no sigma scatters it")


def _trimmed(draft: Draft, trims: Mapping[str, int]) -> dict[tuple[str, str], int]:
    """Map each trimmed constant to its bits. "synapses" also covers a midpoint that is unset."""
    owners = draft.network.projections if SYNAPSES in trims else ()
    every = {(name, key): trims[SYNAPSES] for name in owners for key in draft.values[name]}
    return every | draft.assigned(trims, EFFECTS)


def scatter(draft: Draft, sigmas: Mapping[str, float], trims: Mapping[str, int] = {}) -> None:
    for selector, sigma in sigmas.items():
        with located(f"sigma.{selector}"):
            check_sigma(draft, selector, sigma)
    offsets, capacitances, bits = {}, {}, _trimmed(draft, trims)
    for (owner, key), sigma in draft.assigned(sigmas, EFFECTS).items():
        if not sigma:
            continue
        normal = ndtri(draft.uniform(f"sigma {owner}.{key}", draft.sizes[owner]))
        deviation = sigma * trimmed(normal, bits.get((owner, key), 0))
        # Six decimals hide the last bits of exp and ndtri, which differ between processors.
        if key == OFFSET:
            offsets[owner] = deviation.round(6)
        elif key == CAPACITANCE:
            capacitances[owner] = np.exp(deviation).round(6)
        else:
            draft.scatter(owner, key, np.exp(deviation).round(6))
    for population, offset in offsets.items():
        _shift_comparator(draft, population, offset)
    for population, factor in capacitances.items():
        _scale_capacitor(draft, population, factor)


def _shift_comparator(draft: Draft, population: str, offset: Floats) -> None:
    """Add a comparator offset to the threshold. The synapses keep their midpoint."""
    own = draft.values[population]
    for name in _sensing(draft, population):
        if draft.values[name]["midpoint"] is None:
            draft.values[name]["midpoint"] = _at_synapses(draft, name, own["threshold"] / 2)
    own["threshold"] = own["threshold"] + offset


def _scale_capacitor(draft: Draft, population: str, factor: Floats) -> None:
    """Scale the capacitor: the potential then stands for charge, `factor` times the voltage."""
    own = draft.values[population]
    for key in ("threshold", "initial_potential"):
        draft.scale(population, key, factor)
    for key in own.keys() & {"leak", "k", "c"}:  # conductances, which see the voltage
        if np.any(own[key]):
            draft.scale(population, key, 1 / factor)
    for name, projection in draft.network.projections.items():
        use = projection.synapse
        senses = isinstance(use, RuleUse) and use.rule.reads("potential")
        if senses and projection.target == population:
            raise InputError(
                f"capacitance would change what the rule of {name!r} senses; vary its constants"
            )
    for name in _sensing(draft, population):
        each = _at_synapses(draft, name, factor)
        draft.scale(name, "mu", 1 / each)
        if draft.values[name]["midpoint"] is not None:
            draft.scale(name, "midpoint", each)


def _sensing(draft: Draft, population: str) -> list[str]:
    """The projections whose synapses sense that population's potentials."""
    return [
        name
        for name, each in draft.network.projections.items()
        if each.target == population and isinstance(each.synapse, PotentialSynapse)
    ]


def _at_synapses(draft: Draft, projection: str, of_neurons: Floats) -> Floats:
    if not np.ndim(of_neurons):
        return of_neurons
    placed = draft.network.topology().projection(projection)
    whole_table = np.broadcast_to(of_neurons, (len(draft.trials), placed.target.size))
    return whole_table[:, placed.pairs()[1]]
