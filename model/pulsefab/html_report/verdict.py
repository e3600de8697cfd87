"""The output of `pulsefab verify --json`, as far as a page shows it."""

import json
from pathlib import Path

from pydantic import Field, model_validator

from pulsefab.errors import located
from pulsefab.io.schema import Table, read_document


class _Part(Table):
    """A table that ignores the keys that a page does not show."""

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, content: object) -> object:
        return content


class Compared(_Part):
    """What a vector holds the RTL to. `final_values` are read out of the array after the run."""

    core: str
    description: str
    neurons: int
    synapses: int
    ticks: int
    tick_ms: float | None
    pulses: int
    signatures: int
    final_values: int
    reply_bytes: int
    saturations: dict[str, int]


class _Checked(_Part):
    path: str
    failure: str | None
    lanes: int | None
    compared: Compared
    cycles: int | None = None


class Verdict(_Part):
    simulator: str
    top: str | None
    vectors: list[_Checked] = Field(min_length=1)
    skipped: dict[str, str] = Field(default_factory=dict)

    @property
    def passed(self) -> bool:
        return not any(each.failure for each in self.vectors)

    @property
    def headline(self) -> str:
        total, failed = len(self.vectors), sum(bool(each.failure) for each in self.vectors)
        of_all = f"of {total} test run{'s' * (total > 1)}"
        if failed:
            return f"The simulated RTL FAILED {failed} {of_all}"
        return f"The simulated RTL matched the model bit for bit in {total} {of_all}"


def read_verdict(path: Path) -> Verdict:
    content = read_document(path, "JSON", json.loads)
    with located(path), located("is not the verdict that `pulsefab verify --json` prints"):
        return Verdict.parse(content)
