import numpy as np
import pytest

from pulsefab.golden import read_vector
from pulsefab.io.pictures import load_picture
from pulsefab.s2.random_cases import random_features, random_presentations
from pulsefab.stdp import Features, Rule, Wave, c1_wave, make_vector
from pulsefab_sim import verify
from pulsefab_sim.benches.verification import design_of
from pulsefab_sim.simulators.simulator import Design

slow = pytest.mark.slow


def vector_of(features, shown, folder):
    make_vector(features, shown, folder)
    return read_vector(folder)


@pytest.mark.parametrize(
    ("field", "bits", "count"),
    [
        (4, 8, 60),
        (16, 8, 6),
        pytest.param(8, 16, 30, marks=slow),
        pytest.param(4, 4, 60, marks=slow),
    ],
)
def test_random_vectors_with_ties(tmp_path, field, bits, count):
    vectors = []
    for seed in range(count):
        rng = np.random.default_rng([field, bits, seed])
        features = random_features(rng, field, bits)
        vectors.append(
            vector_of(features, random_presentations(rng, field, 5), tmp_path / str(seed))
        )
    assert sum(each.manifest.pulses for each in vectors) > 4 * count
    assert [each.failure for each in verify(vectors)] == [""] * count


def test_the_longest_maps_and_all_eight_scales(tmp_path):
    shapes = [(256, 4), (4, 256), *[(5, 5)] * 6]
    far = [(0, 1, 255, 3), (1, 2, 3, 255), (0, 0, 0, 0), *((n, 3, 4, 4) for n in range(7, 1, -1))]
    features = Features.random(4, Rule(field=4, threshold=100, reach=251))
    shown = [(Wave(shapes, far), learn) for learn in (True, False)]
    assert verify([vector_of(features, shown, tmp_path)])[0].failure == ""


@slow
def test_a_hundred_presentations_of_a_photograph_with_the_papers_field(tmp_path, photo):
    picture = load_picture(photo)
    crops = [picture[y : y + 400, x : x + 400] for y in (0, 60, 130) for x in (0, 50, 110)]
    waves = [c1_wave(crop, height=125) for crop in crops]
    shown = [(waves[n % len(waves)], n < 100) for n in range(101)]
    vector = vector_of(Features.random(4, Rule(doubling=15)), shown, tmp_path)
    assert vector.manifest.pulses > 200 and verify([vector])[0].failure == ""


def test_a_wrong_rounding_in_the_rtl_is_caught_in_the_first_presentation(tmp_path):
    wave = Wave([(4, 4)], [(0, 0, *place) for place in np.ndindex(4, 4)])
    vector = vector_of(Features.random(1, Rule(field=4)), [(wave, True)], tmp_path)
    good = design_of(vector.core.config_for(vector, 1))
    files = {name: text.replace("16'h91e1", "16'h81e1") for name, text in good.files.items()}
    assert files != good.files
    (outcome,) = verify([vector], sim="icarus", design=Design(files, good.top, good.options))
    assert outcome.failure.startswith("presentation 0, feature 0, signature of the new weights")
