import itertools
import json
import shutil

import pytest

from pulsefab import Device
from pulsefab.errors import InputError
from pulsefab.golden import check_vector, read_vector
from pulsefab.golden.cores import identify
from pulsefab.golden.vector import find_vectors


@pytest.fixture
def copy(tmp_path):
    shipped = next(each for each in find_vectors([], core="array") if each.name == "detector")
    return shutil.copytree(shipped.path, tmp_path / "vector")


def test_an_unknown_core_is_named(copy):
    manifest = json.loads((copy / "manifest.json").read_text())
    (copy / "manifest.json").write_text(json.dumps(manifest | {"core": "arrey"}))
    with pytest.raises(InputError, match=r"manifest\.json: unknown core 'arrey'.*'array'"):
        read_vector(copy)


def test_selecting_a_core_never_leaves_nothing_to_check(copy):
    with pytest.raises(InputError, match="no vector for the core 'stdp', only for 'array'"):
        find_vectors([copy], core="stdp")


def test_a_changed_stimulus_is_located(copy):
    lines = (copy / "stimulus.hex").read_text().splitlines()
    lines[1] = lines[1][:-1] + "1"
    (copy / "stimulus.hex").write_text("\n".join(lines))
    assert check_vector(read_vector(copy), engine="reference").where == "stimulus.hex record 2"


def test_a_core_that_babbles_is_not_listened_to_for_ever():
    class Babbling:
        def reset(self):
            pass

        def transact(self, commands):
            return itertools.repeat(bytes.fromhex("81000000"))

    with pytest.raises(InputError, match="is no neuron array"):
        identify(Device(Babbling()))
