import csv
import io

import numpy as np
import pytest
from vcd.reader import TokenKind, tokenize

import pulsefab as pf

NAME = "a $end ../b, é"


@pytest.fixture(scope="module")
def recording():
    network = pf.Network()
    network.add_population("quiet", 1)
    network.add_population(NAME, 2, input=[1, 2], input_weight=1)
    return pf.run(network, 4, probes=[f"{NAME}[0]"], engine="reference")


def test_csv_holds_the_pulses(recording, tmp_path):
    recording.save(tmp_path / "run.CSV")
    rows = list(csv.reader((tmp_path / "run.CSV").read_text(encoding="utf-8").splitlines()))
    assert rows[1:3] == [["0.5", NAME, "1"], ["1.0", NAME, "0"]] and len(rows) == 6


def test_npz_holds_pulses_and_traces_without_pickle(recording, tmp_path):
    recording.save(tmp_path / "run.npz")
    stored = np.load(tmp_path / "run.npz", allow_pickle=False)
    times, neurons = recording.pulses(NAME)
    assert stored["format"] == 2 and stored["populations"].tolist() == ["quiet", NAME]
    np.testing.assert_equal(stored["pulse_times_ms"], times)
    np.testing.assert_equal(stored["pulse_neurons"] - stored["first_neurons"][1], neurons)
    np.testing.assert_equal(stored["trace_0"], recording.traces[str(stored["probes"][0])])


def test_vcd_parses_back_to_the_same_times_and_values(recording, tmp_path):
    recording.save(tmp_path / "run.vcd")
    names, rises, values, now = {}, [], {}, 0
    for token in tokenize(io.BytesIO((tmp_path / "run.vcd").read_bytes())):
        if token.kind is TokenKind.VAR:
            names[token.var.id_code] = token.var.reference
        elif token.kind is TokenKind.CHANGE_TIME:
            now = token.time_change / 1e9
        elif token.kind is TokenKind.CHANGE_SCALAR and token.scalar_change.value == "1":
            rises.append((now, names[token.scalar_change.id_code]))
        elif token.kind is TokenKind.CHANGE_REAL:
            values[now] = token.real_change.value
    assert rises == [(t, f"fired_{n}") for t, n in zip(*recording.pulses(NAME), strict=True)]
    assert (values[0.25], values[1.0]) == (0.25, 0)


def test_vcd_has_only_recorded_values_and_keeps_names_apart(tmp_path):
    network = pf.Network(tick_ms=1)
    for name in "2nd layer", "入力", "出力":
        network.add_population(name, 1, initial_potential=0.5)
    simulation = pf.Simulation(network, engine="reference", probes=["入力"])
    for first_ms in 1, 3:
        simulation.run(2).save(tmp_path / "run.vcd", overwrite=True)
        tokens = list(tokenize(io.BytesIO((tmp_path / "run.vcd").read_bytes())))
        scopes, times, reals = (
            [token.data for token in tokens if token.kind is kind]
            for kind in (TokenKind.SCOPE, TokenKind.CHANGE_TIME, TokenKind.CHANGE_REAL)
        )
        assert times[:2] == [(first_ms - 1) * 10**9, first_ms * 10**9]
        assert [each.value for each in reals] == [0.5]
        kinds = [token.kind for token in tokens]
        assert kinds[: kinds.index(TokenKind.CHANGE_REAL)].count(TokenKind.CHANGE_TIME) == 2
        assert {"_2nd_layer", "u5165u529b", "u51fau529b"} < {each.ident for each in scopes}


def test_save_refuses_to_guess_or_to_overwrite(recording, tmp_path):
    with pytest.raises(pf.InputError, match=r"unknown suffix '\.npy'"):
        recording.save(tmp_path / "run.npy")
    (tmp_path / "run.csv").write_text("mine")
    with pytest.raises(pf.InputError, match="already exists"):
        recording.save(tmp_path / "run.csv")


def test_a_plot_shows_every_pulse_and_the_trace(recording):
    raster, trace = recording.plot().axes
    assert sum(len(line.get_xdata()) for line in raster.lines) == 5
    np.testing.assert_equal(trace.lines[0].get_ydata(), recording.traces[f"{NAME}[0]"][:, 0])
