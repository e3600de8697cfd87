"""The tables of records: they fit their tags, read back what they write, and match the manual."""

import re
from pathlib import Path

import numpy as np
import pytest

from pulsefab.array.fields import payload_words
from pulsefab.array.protocol import LAYOUTS, Command, Reply, record_of, records
from pulsefab.s2 import protocol as stdp

MANUAL = Path(__file__).parents[3] / "docs/reference/protocol.md"


@pytest.mark.parametrize(("tag", "layout"), [*LAYOUTS.items(), *stdp.LAYOUTS.items()], ids=str)
def test_fields_do_not_overlap_and_read_back(tag, layout):
    for name, field in layout.items():
        assert field.word <= payload_words(tag)
        ones = -1 if field.signed else 2**field.bits - 1
        (record,) = records(layout.table(tag, {name: np.array([ones])}).tobytes())
        assert (record.tag, layout.read(record)) == (tag, dict.fromkeys(layout, 0) | {name: ones})


def test_a_synapse_has_its_released_bytes():
    fields = {"source": 5, "type": 2, "opens_branch": 1, "input": 3, "kind": 2, "weight": -2}
    assert bytes(record_of(Command.SYNAPSE, **fields)).hex(" ", 4) == "23000005 27000002 fffffffe"


def test_every_record_has_a_layout_and_its_tag_in_the_manual():
    assert LAYOUTS.keys() == {*Command, *Reply}
    paragraphs = re.split(r"\n\n|\n(?=\|)", MANUAL.read_text())
    for tag in (*Command, *Reply):
        assert any(f"`{tag:02x}`" in each and tag.name in each for each in paragraphs), tag.name
