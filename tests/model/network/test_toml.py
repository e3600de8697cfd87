import re

import numpy as np
import pytest
import tomli_w
from hypothesis import given, settings
from hypothesis import strategies as st

import pulsefab as pf
from pulsefab.array.image import ArrayImage
from pulsefab.golden.streams import stimulus_for

TEXT = """format = 1
[populations."é, 1"]
size = 2
input = [0.5, 0.25]
[populations.b]
shape = [1, 2]
[[projections]]
from = "é, 1"
to = "b"
connect = "one-to-one"
synapse = { kind = "potential", gamma = 4, mu = 176 }
"""


@pytest.fixture
def load(tmp_path):
    def call(text, encoding="utf-8", **options):
        (tmp_path / "net.toml").write_bytes(text.encode(encoding))
        return pf.load_network(tmp_path / "net.toml", **options)

    return call


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-32"])
def test_a_file_saved_on_windows_reads_the_same(load, encoding):
    both = load(TEXT), load(TEXT.replace("\n", "\r\n"), encoding)
    assert list(both[1].populations) == ["é, 1", "b"]
    assert len({stimulus_for(ArrayImage(pf.compile_network(each)), 1) for each in both}) == 1


@pytest.mark.parametrize("name", ["net.nir", "net.JSON", "net.npz"])
def test_a_network_is_not_saved_under_another_formats_name(load, tmp_path, name):
    with pytest.raises(pf.InputError, match=r"saved as TOML, not as .*; end it in \.toml"):
        pf.save_network(load(TEXT), tmp_path / name)
    assert not (tmp_path / name).exists()


def test_a_network_is_saved_in_the_lowest_format_that_holds_it(load, tmp_path):
    for version in 1, 2, 3:
        network = load(TEXT.replace("format = 1", f"format = {version}"))
        pf.save_network(network, tmp_path / f"{version}.toml")
    (text,) = {(tmp_path / f"{version}.toml").read_text("utf-8") for version in (1, 2, 3)}
    assert text.startswith("format = 1\n")


@pytest.mark.parametrize("encoding", ["cp1252", "utf-16-le"])
def test_an_unmarked_windows_encoding_is_read(load, encoding):
    assert list(load(TEXT, encoding).populations) == ["é, 1", "b"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("input =", "inputs =", "populations.é, 1: unknown key 'inputs'; the nearest is 'input'"),
        ("gamma", "gama", "projections[0]: synapse: unknown key 'gama'; the nearest is 'gamma'"),
        ("[[projections]]", "[[projection]]", "the nearest is 'projections'"),
        (", mu = 176", "", "synapse: mu is missing"),
        ('"potential"', '"potentail"', "the nearest is 'potential'"),
        ('to = "b"', 'to = "c"', "unknown population 'c'"),
        ("one-to-one", "4-neighbor", "the nearest is '4-neighbour'"),
        ("one-to-one", "4-neighbour", "populations of one shape, not [2] and [1, 2]"),
        ('"one-to-one"', '"list"\npairs = [[0, 2]]', "pairs[0] names target 2"),
        ('"one-to-one"', '"one-to-one"\npairs = []', 'pairs belongs to connect = "list"'),
        ("size = 2", "size = 3", "input has 2 values; give one number or 3"),
        ("size = 2", 'size = "2"', "size: must be a valid integer"),
        ("size = 2", "size = 0", "size must be a whole number of 1 or more"),
        ("size = 2", "", "give either size or shape"),
        ("0.25", "nan", "input must be finite"),
        ("gamma = 4", "gamma = -4", "gamma must be 0 or more"),
        ("gamma = 4", "gamma = true", "gamma must be a number"),
        ("[0.5, 0.25]", '"image"', "--size"),
        ("format = 1", "format = 4", "format: is 4, but this release reads up to 3"),
        ("format = 1", "", "format: is missing"),
        ("size = 2", "size = = 2", "is not valid TOML"),
        ("populations.b", 'populations."=SUM(A1)"', "formula"),
    ],
)
def test_an_error_names_the_file_the_field_and_the_cause(load, old, new, message):
    with pytest.raises(pf.InputError, match=rf"net\.toml: .*{re.escape(message)}"):
        load(TEXT.replace(old, new))


@pytest.mark.parametrize(
    "text",
    [
        "[populations.a]\nshape = [100000, 100000]",
        '[populations.a]\nsize = 100000\n[[projections]]\nfrom = "a"\nto = "a"\n'
        'connect = "all-to-all"\nsynapse = { kind = "static", weight = 1 }',
    ],
)
def test_a_network_past_a_limit_is_refused(load, text):
    with pytest.raises(pf.InputError, match="over the limit"):
        load(f"format = 1\n{text}")


def test_a_picture_is_resampled_to_its_population(load, photo):
    text = 'format = 1\n[populations.a]\ninput = "image"\ninput_range = [0.1, 0.9]\nshape = '
    expected = 0.1 + 0.8 * pf.load_picture(photo, (6, 4)).ravel()
    for network in (
        load(text + "[4, 6]", image=photo),
        load(text + '"image"', image=photo, size=(6, 4)),
    ):
        assert network.populations["a"].shape == (4, 6)
        np.testing.assert_allclose(network.populations["a"].input, expected)
    with pytest.raises(pf.InputError, match="has 6x4 neurons for a picture of 4x6"):
        load(text + "[4, 6]", image=photo, size=(4, 6))
    with pytest.raises(pf.InputError, match='no population has input = "image"'):
        load(TEXT, image=photo)


values = st.recursive(
    st.one_of(st.integers(), st.integers(-1, 3), st.floats(), st.booleans(), st.dates())
    | st.sampled_from(["", "a", "image", "list", "kernel", "static", "timing", "all-to-all"]),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.just("kind"), inner),
    max_leaves=6,
)


def places(table):
    for key, value in table.items() if isinstance(table, dict) else enumerate(table):
        yield table, key
        if isinstance(value, dict | list):
            yield from places(value)


@settings(max_examples=400)
@given(st.integers(0, 30), st.integers(0), values)
def test_any_value_anywhere_compiles_or_is_refused(tmp_path_factory, seed, where, value):
    import tomllib

    from pulsefab.network.random_networks import random_network
    from pulsefab.rules.options import FEATURES

    path = tmp_path_factory.getbasetemp() / "mutated.toml"
    pf.save_network(random_network(seed, side=1, features=FEATURES), path, overwrite=True)
    content = tomllib.loads(path.read_text())
    found = list(places(content))
    table, key = found[where % len(found)]
    table[key] = value
    path.write_text(tomli_w.dumps(content))
    try:
        assert pf.compile_network(pf.load_network(path)).topology.neurons > 0
    except pf.InputError as error:
        assert str(error).startswith(str(path))
