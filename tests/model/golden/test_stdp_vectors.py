import numpy as np
import pytest

from pulsefab.array.config import ArrayConfig
from pulsefab.errors import InputError
from pulsefab.golden import check_vector, read_vector
from pulsefab.golden.vector import find_vectors
from pulsefab.s2.protocol import decode
from pulsefab.s2.random_cases import random_presentations
from pulsefab.stdp import Features, Rule, StdpConfig, Wave, make_vector


@pytest.fixture
def vector(tmp_path):
    waves = [wave for wave, _ in random_presentations(np.random.default_rng(1), 4, 3)]
    shown = list(zip(waves, (True, True, False), strict=True))
    make_vector(Features.random(2, Rule(field=4, threshold=300)), shown, tmp_path / "vector")
    return tmp_path / "vector"


def edit(file, start, change, *, which=-1):
    lines = file.read_text().splitlines()
    index = [n for n, line in enumerate(lines) if line.startswith(start)][which]
    lines[index] = change(lines[index])
    file.write_text("\n".join(lines))


def test_each_shipped_vector_regenerates_byte_for_byte_from_its_stimulus(tmp_path):
    for vector in find_vectors([], core="stdp"):
        out, description = tmp_path / vector.name, vector.manifest.description
        make_vector(*decode(vector.stimulus), out, description=description)
        for file in out.iterdir():
            assert file.read_bytes() == (vector.path / file.name).read_bytes()


@pytest.mark.parametrize(
    ("tag", "which", "start"),
    [
        ("b0", 0, "presentation 0, the firing of feature"),
        ("92", -1, "presentation 1, feature"),
        ("86", -1, "presentation 2, feature 1, peak"),
        ("85", -1, "presentation 2, feature 1, firings"),
        ("83", -6, "presentation 2, feature 1, row 3, column 2, orientation 2, final weight"),
        ("80", 1, "presentation 1, the whole core, faults"),
    ],
)
def test_a_difference_is_located(vector, tag, which, start):
    assert check_vector(read_vector(vector), engine="reference") is None
    flip = lambda line: f"{line[:-1]}{int(line[-1], 16) ^ 1:x}"  # noqa: E731
    edit(vector / "expected.hex", tag, flip, which=which)
    assert str(check_vector(read_vector(vector))).startswith(start)


@pytest.mark.parametrize(
    ("tag", "line", "message"),
    [
        ("03", "04 00 00 00", "is cut short or out of order"),
        ("0a", "0a 00 ff 00", "presentation 2: spike .* lies outside the maps"),
        ("07", "07 00 00 00", "weights must be whole numbers from 1"),
        ("07", "06 00 00 00", "has 127 weights for 3 features"),
        ("40", "01 00 00 00 " * 5, "must start with the STDP core's CLEAR"),
    ],
)
def test_a_spoilt_stimulus_is_refused(vector, tag, line, message):
    edit(vector / "stimulus.hex", tag, lambda _: line)
    with pytest.raises(InputError, match=rf"stimulus\.hex: {message}"):
        read_vector(vector)


def test_identify_tells_the_cores_apart():
    config = StdpConfig(weight_bits=11, field=8, features=3, cells=70, places=900)
    assert StdpConfig.from_identity(config.identity()) == config
    with pytest.raises(InputError, match="no neuron array"):
        ArrayConfig.from_identity(config.identity())
    with pytest.raises(InputError, match="no STDP core"):
        StdpConfig.from_identity(ArrayConfig().identity())


def test_what_does_not_fit_is_refused_with_both_sizes():
    features, wave = Features.random(11, Rule(weight_bits=9)), Wave([(100, 125)], [])
    wanted = "weight_bits = 9, the core has 8.*11 features.*9,350 cells.*12,500 places.*12,288"
    with pytest.raises(InputError, match=wanted):
        StdpConfig().admit(features, [wave])
    StdpConfig.fitting(features, [wave]).admit(features, [wave])
