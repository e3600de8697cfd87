"""Shipped vectors by name, and the check of a vector that has just been made."""

from dataclasses import replace

import pytest

import pulsefab as pf
from pulsefab.errors import ToolError
from pulsefab.golden import make, make_vector, read_vector
from pulsefab.golden.cores import network_core
from pulsefab.golden.read_back import read_back
from pulsefab.golden.vector import find_vectors


def test_shipped_vectors_are_named_from_any_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert read_vector("detector").path == read_vector("golden/detector").path
    assert len(find_vectors(["golden"])) == len(find_vectors([])) > 20
    with pytest.raises(pf.InputError, match="the nearest is 'detector'"):
        find_vectors(["golden/Detecter"])
    (tmp_path / "detector").mkdir()
    with pytest.raises(pf.InputError, match="holds no vector"):
        find_vectors(["detector"])


@pytest.mark.parametrize(
    ("garble", "message"),
    [
        (lambda text: text.replace(b"\n23", b"\n22", 1), r"stimulus\.hex: has 5 NEURON records"),
        (lambda text: text.replace(b"\n90", b"\n99", 1), r"expected\.hex: is not .* known records"),
    ],
)
def test_a_garbled_vector_is_not_kept(tmp_path, monkeypatch, garble, message):
    good = read_vector("detector")
    read_back(good.path, good.manifest, network_core("array"))
    written = make.hex_text
    monkeypatch.setattr(make, "hex_text", lambda stream: garble(written(stream)))
    with pytest.raises(ToolError, match=message):
        make_vector(good.network(), 1, tmp_path / "vector")
    assert not list(tmp_path.iterdir())


def test_counters_that_fill_up_are_no_fault(tmp_path):
    network = read_vector("detector").network()
    network.formats = replace(network.formats, count_bits=1)
    assert make_vector(network, 60, tmp_path).pulses > 4
