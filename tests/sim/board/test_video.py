"""Moving pictures through the driver, the link and an array with wide lanes."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

import pulsefab as pf
from pulsefab.array import encode, packed
from pulsefab.array.protocol import Command, Record, Stream, records
from pulsefab.array.results import board_run_to_folder
from pulsefab.errors import DeviceError
from pulsefab.golden import make_vector, read_vector
from pulsefab_hdl.boards import BOARDS
from pulsefab_hdl.build.sizing import sized
from pulsefab_sim import emulate, verify

PRESET = BOARDS["ulx3s-85f-lattice"].array
ARRAY = replace(PRESET, lanes=2, neurons=64, synapses=256)
VIDEO = np.random.default_rng(0).random((4, 6, 7))


def watching():
    network = pf.circuits.spot_lattice(VIDEO[0])
    (name,) = network.populations
    network.set_frames(name, VIDEO, frame_ms=12.3)
    return network, name


def test_packed_records_have_the_documented_bits():
    span, row = records(packed.packed_inputs(5, np.array([1, 6, 3]), 18))
    assert span == Record(Command.INPUTS, 5, (8, 3))
    assert bytes(row) == bytes([0x70, 0b001_110_01, 0b1_0000000]) + bytes(29)
    assert next(records(packed.packed_inputs(0, np.array([0, -1]), 18))).words == (2, 18)
    counts = np.arange(100)
    answer = list(records(packed.packed_counts(counts, 6)))
    assert np.array_equal(packed.counts_in(answer, 100, 6), np.minimum(counts, 63))
    with pytest.raises(DeviceError, match="not those of the network"):
        packed.counts_in(answer[:-1], 100, 6)


def test_only_an_array_with_the_feature_is_sent_packed_inputs():
    program = pf.compile_network(watching()[0])
    for packs in (False, True):
        runs = encode.Runs(program, packed=packs).commands(1000, Stream(0), 1000)
        tags = {each.tag for each in records(b"".join(commands for _, commands in runs))}
        assert (Command.INPUT in tags, Command.PACKED_INPUTS in tags) == (not packs, packs)


def test_too_long_an_animation_is_refused_before_the_board_is_asked(tmp_path):
    with pytest.raises(pf.InputError, match="36,901 ms is over the limit of 3,000 frames"):
        board_run_to_folder(
            None,
            watching()[0],
            36_901,
            tmp_path / "o",
            pulses=False,
            overwrite=False,
            animation=True,
        )


def test_the_width_of_a_preset_gives_way_to_changes_that_rule_it_out():
    assert pf.ArrayConfig.from_identity(PRESET.identity(full=True)) == PRESET
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        changes = {}, {"lanes": 32}, {"addressing": "listed"}, {"lanes": 16, "lane_width": 2}
        assert [sized(PRESET, **each).lane_width for each in changes] == [4, 1, 1, 2]
        fitted = sized(PRESET, fit=watching()[0])
        assert (fitted.lane_width, fitted.synapses, "video" in fitted.features) == (4, 192, True)
    with pytest.warns(match="the lanes are 1 wide"):
        assert replace(PRESET, features={"current"}).lane_width == 1
    with pytest.raises(pf.InputError, match="lane_width of 4 needs addressing by offset"):
        sized(PRESET, lane_width=4, addressing="listed")


@pytest.mark.parametrize("change", [{"addressing": "listed"}, {"features": {"current"}}], ids=str)
def test_a_fitted_array_that_cannot_be_wide_gets_no_slots_for_width(change):
    network = pf.Network()
    network.add_population("cells", 64, input=1)
    network.connect("cells", "cells", pf.OneToOne(), pf.StaticSynapse(0.125))
    assert sized(PRESET, fit=network).synapses == 256
    fitted = sized(PRESET, fit=network, **change)
    assert (fitted.lane_width, fitted.synapses) == (1, 64)


def test_a_slow_line_gets_no_frame_that_outlasts_the_time_out():
    sizes = [replace(BOARDS["ulx3s-85f"], baud=each).buffer_bytes for each in (9600, 115200, 10**6)]
    assert sizes == [2048, 8192, 16384]


@pytest.mark.slow
def test_a_negative_weight_keeps_its_signature_in_every_column(tmp_path):
    network = pf.Network()
    network.add_population("cells", 2, input=80)
    for n, weight in enumerate((-0.5, 0.25, -0.125, 0.5, -1)):
        network.connect("cells", "cells", pf.OneToOne(), pf.StaticSynapse(weight), name=f"w{n}")
    make_vector(network, 0.5, tmp_path / "vector")
    array = replace(ARRAY, features={"signed"})
    assert verify([read_vector(tmp_path / "vector")], array=array, sim="icarus")[0].passed


@pytest.mark.slow
@pytest.mark.parametrize("features", [{"potential", "video"}, {"potential"}], ids=len)
def test_each_frame_has_the_models_counts(features, tmp_path):
    network, name = watching()
    array, model, frames = replace(ARRAY, features=features), pf.Simulation(network), []
    with emulate("ulx3s-85f", core=array) as board, pf.connect(board.port, timeout=30) as device:
        run = device.run(network, 70, pulses=False, on_frame=lambda *each: frames.append(each))
        board_run_to_folder(
            device, network, 70, tmp_path / "out", pulses=True, overwrite=False, animation=True
        )
        with pytest.raises(pf.InputError, match="a network that sees a video"):
            device.run(pf.circuits.spot_lattice(VIDEO[0]), 1, on_frame=print)
    assert [ms for _, ms in frames] == pytest.approx([12.3] * 5 + [8.5], abs=0.04)
    expected = np.array([model.run(ms).counts(name) for _, ms in frames])
    assert expected.any(axis=(1, 2)).sum() >= 4
    assert np.array_equal([counts[name] for counts, _ in frames], expected)
    assert np.array_equal(run.counts(name), pf.run(network, 70).counts(name))
    assert np.array_equal(np.load(tmp_path / "out/frame-counts.npy"), expected.reshape(6, -1))
    with Image.open(tmp_path / "out/rates.gif") as animation:
        assert animation.n_frames == 6
