import json
import re
import shutil
import subprocess
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import pulsefab as pf
from pulsefab.array.config import Needs
from pulsefab.array.encode import load_commands
from pulsefab.array.fields import payload_words
from pulsefab.array.protocol import Record, records
from pulsefab.golden import check_vector, read_vector
from pulsefab.golden.hexfile import hex_text, read_hex

GOLDEN = Path(__file__).parents[3] / "golden"


def files_in(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


@pytest.fixture
def vector(tmp_path):
    return shutil.copytree(GOLDEN / "detector", tmp_path / "vector")


@pytest.mark.parametrize("engine", ["fast", "reference"])
def test_the_model_reproduces_every_committed_vector(cli, engine):
    result = cli("golden", "check", "--engine", engine, "--json").json
    assert result["passed"] and len(result["vectors"]) == len(list(GOLDEN.glob("*/manifest.json")))


def test_a_vector_of_a_photograph_regenerates_byte_for_byte_without_it(cli, tmp_path, photo):
    cli("golden", "make", "spots", "--image", photo, "--size", "9x7", "--ms", 30, "--out", "a")
    cli("golden", "make", "a/network.toml", "--ms", 30, "--out", "b")
    assert files_in(tmp_path / "a") == files_in(tmp_path / "b")
    assert json.loads((tmp_path / "a/manifest.json").read_text())["pulses"] > 10


def test_readmemh_reads_the_same_bytes(vector):
    expected = read_vector(vector).expected
    (vector / "read.v").write_text(
        f"module top; reg [7:0] m [0:{len(expected) - 1}]; integer i; initial begin "
        f'$readmemh("expected.hex", m); for (i = 0; i < {len(expected)}; i = i + 1) '
        '$write("%h", m[i]); end endmodule'
    )
    subprocess.run(["iverilog", "-o", "read", "read.v"], cwd=vector, check=True)
    assert subprocess.check_output(["vvp", "read"], cwd=vector, text=True) == expected.hex()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_vector_that_passed_through_windows_still_holds(vector, encoding):
    for file in vector.iterdir():
        file.write_bytes(file.read_text().replace("\n", "\r\n").encode(encoding))
    assert check_vector(read_vector(vector)) is None


@pytest.mark.parametrize(
    ("name", "old", "new", "code", "message"),
    [
        ("expected.hex", "\n81 00 00 00", "\n81 00 00 01", 1, r"neuron one\[0\], pulse"),
        ("network.toml", "mu = 176.0", "mu = 175.0", 1, r"stimulus.hex record 4"),
        ("expected.hex", "\n90 00 00 01", "\n90 00 0g 01", 2, r"expected.hex: line 2: '0g'"),
        ("manifest.json", '"format": 1', '"format": 9', 2, r"manifest.json: format: is 9"),
        ("manifest.json", '"ticks": 768', '"ticks": 767', 2, r"runs 768 ticks"),
        ("manifest.json", "{", "", 2, r"manifest.json: is not valid JSON"),
    ],
)
def test_a_changed_vector_fails_the_check(cli, vector, name, old, new, code, message):
    (vector / name).write_text((vector / name).read_text().replace(old, new, 1))
    done = cli("golden", "check", vector, code=code)
    assert re.search(message, done.stdout + done.stderr)


def test_a_vector_without_its_manifest_is_not_passed_over(cli, vector):
    shutil.copytree(vector, vector.with_name("whole"))
    (vector / "manifest.json").unlink()
    assert "manifest.json: cannot be read" in cli("golden", "check", vector.parent, code=2).stderr


@st.composite
def any_record(draw):
    tag, word = draw(st.integers(0, 255)), st.integers(0, 2**32 - 1)
    return Record(tag, draw(word) >> 8, tuple(draw(word) for _ in range(payload_words(tag))))


@given(st.lists(any_record(), max_size=6), st.integers(1, 9))
def test_records_survive_text_and_any_chunking(tmp_path_factory, sent, size):
    path = tmp_path_factory.getbasetemp() / "records.hex"
    path.write_bytes(hex_text(b"".join(map(bytes, sent))))
    stream = read_hex(path)
    assert list(records(stream[at : at + size] for at in range(0, len(stream), size))) == sent
    assert len(path.read_text().splitlines()) == len(sent)


@pytest.mark.parametrize("lanes", [1, 8])
def test_the_full_array_vector_leaves_nothing_free(lanes):
    needs = Needs.of(read_vector(GOLDEN / "full-array").stimulus)
    array = needs.smallest_array(lanes)
    assert needs.sizes(lanes) == {name: getattr(array, name) for name in needs.sizes(lanes)}


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (
            {"synapses": 64, "lanes": 4},
            "needs synapses = 80, the array has 64.*one lane would need 20",
        ),
        ({"features": set()}, "needs the feature 'potential'"),
        ({"formats": pf.Formats(weight_bits=16)}, "needs weight_bits = 18, the array has 16"),
    ],
)
def test_a_network_that_does_not_fit_is_told_what_it_needs(array, message):
    network = pf.Network()
    network.add_population("many", 20)
    network.add_population("one", 1)
    network.connect("many", "one", pf.AllToAll(), pf.PotentialSynapse(gamma=1, mu=1))
    with pytest.raises(pf.InputError, match=message):
        pf.ArrayConfig(**array).admit(Needs.of(load_commands(pf.compile_network(network))))


def test_addressing_by_offset_takes_a_lattice_and_no_random_wiring():
    array = pf.ArrayConfig(lanes=8, addressing="offset")
    lattice = pf.circuits.spot_lattice([[0.5] * 7] * 5)
    array.admit(Needs.of(load_commands(pf.compile_network(lattice))))
    with pytest.raises(pf.InputError, match="needs listed addressing"):
        array.admit(Needs.of(read_vector(GOLDEN / "full-array").stimulus))
