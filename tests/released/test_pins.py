"""Graphs, saved states and the presets' Verilog are what pins.json says."""

import json

import pytest

from released import pins

PINNED = json.loads((pins.HERE / "pins.json").read_text())


def test_rules_keep_their_digests():
    assert {name: pins.digests(rule) for name, rule in pins.pinned_rules().items()} == PINNED[
        "rules"
    ]


@pytest.mark.parametrize("name", PINNED["states"])
def test_a_saved_state_keeps_its_digest_and_its_keys(name):
    assert pins.saved_state(name) == PINNED["states"][name]


@pytest.mark.parametrize(
    "board",
    [
        board if board == "icebreaker" else pytest.param(board, marks=pytest.mark.slow)
        for board in PINNED["verilog"]
    ],
)
def test_a_preset_keeps_its_verilog(board):
    assert pins.verilog(board) == PINNED["verilog"][board]
