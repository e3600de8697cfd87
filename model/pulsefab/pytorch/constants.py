"""The constants of a population's rule, some of which are trained."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from pulsefab.compiler.equations import compile_rule, hidden_starts
from pulsefab.compiler.program import Program
from pulsefab.compiler.quantiser import Quantiser
from pulsefab.errors import InputError, located
from pulsefab.network.populations import Population, rule_values
from pulsefab.rules.equations.definition import RuleUse
from pulsefab.rules.equations.formulas import evaluate
from pulsefab.rules.equations.parser import Tree, names_in
from pulsefab.rules.equations.ranges import Setting, check_ranges
from pulsefab.rules.ports import Role
from pulsefab.values import Floats, Ints

from .words import Word

_NUDGE = 1e-6  # of a constant, to find the slope of a formula


class Constants:
    """A population's constants. Methods take the parameters of those that are `trained`."""

    def __init__(self, population: Population, program: Program, trained: Sequence[str]) -> None:
        assert population.rule
        self._population, self._program, self._rule = population, program, population.rule
        self._given, self.trained = rule_values(population), trained
        self._words = {
            name: Word(f"the constant {population.name}.{name}", self._rule.words[name].span)
            for name in (trained if self._rule.integer else ())
        }

    def parameter(self, name: str) -> torch.nn.Parameter:
        """One number, or one for each neuron, as the network has it."""
        if name in self._words:
            return self._words[name].parameter(self._given[name])
        return torch.nn.Parameter(torch.tensor(self._given[name]))  # no float32 is exactly 0.1

    def population(self, parameters: Mapping[str, Tensor]) -> Population:
        """The population with these constants."""
        use, values = self._population.neuron, {}
        assert isinstance(use, RuleUse)
        for name, each in parameters.items():
            plain = each.detach().cpu().double().numpy().copy()
            values[name] = self._words[name].value(each) if name in self._words else plain
            if not np.isfinite(values[name]).all():
                raise InputError(
                    f"the constant {self._population.name}.{name} is no longer finite; lower the "
                    "learning rate"
                )
        own = {name: np.asarray(value) for name, value in {**use.values, **values}.items()}
        return replace(self._population, neuron=RuleUse(use.rule, own))

    def compiled(self, population: Population) -> dict[str, Ints]:
        """The words of its constants, which go through the compiler and all of its checks."""
        owner, program = f"population {population.name!r}, as trained", self._program
        values = rule_values(population) | hidden_starts(self._rule, 0, population.name, 1)
        with located(owner):
            check_ranges(self._rule, values, program.tick_ms)
        quantiser = Quantiser(owner, program.formats, program.tick_ms, [], [])
        table = compile_rule(quantiser, self._rule, program.rules[self._rule.name], values)
        return table.words(Role.CONSTANT)

    def values(self, population: Population) -> dict[str, Floats]:
        """What formulas read."""
        setting = Setting(self._rule, rule_values(population), self._program.tick_ms)
        return {name: np.asarray(each) for name, each in setting.constants.items()}

    def smooth(
        self, formula: Tree, values: Mapping[str, Floats], parameters: Mapping[str, Tensor]
    ) -> Tensor:
        """A tensor that has a formula's gradient, though not its value."""
        if formula in self._words:
            return self._words[formula].rounded(parameters[formula])
        total = 0
        for name in sorted(names_in(formula) & parameters.keys()):
            nudge = _NUDGE * np.where(values[name] == 0, 1, np.abs(values[name]))
            low, high = (
                evaluate(formula, {**values, name: values[name] + n}) for n in (-nudge, nudge)
            )
            slope = np.nan_to_num((high - low) / (2 * nudge), posinf=0, neginf=0)
            total += parameters[name] * parameters[name].new_tensor(slope)
        return total
