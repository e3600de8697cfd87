"""Bookkeeping for a pipeline that never stalls and carries many values."""

from amaranth import Module, Value

from .logic import register


class Pipeline:
    """Named values in stages. Reading one carries it along to the current stage.

    ``pipeline["x"] = value`` registers `value`, to be read after the next `advance`.
    Reading may add registers too, so do neither inside `m.If`.
    """

    def __init__(self, m: Module, **inputs: Value) -> None:
        self.stage = 0
        self._m = m
        self._copies = {name: {0: value} for name, value in inputs.items()}

    def advance(self) -> None:
        self.stage += 1

    def __setitem__(self, name: str, value: Value) -> None:
        self._copies[name] = {self.stage + 1: register(self._m, value, name)}

    def __getitem__(self, name: str) -> Value:
        copies = self._copies[name]
        for stage in range(max(copies), self.stage):
            copies[stage + 1] = register(self._m, copies[stage], f"{name}_{stage + 1}")
        return copies[self.stage]
