"""`pulsefab verify --report`, and its verdict in the report of a run."""

import pytest

import pulsefab as pf
from pulsefab.golden import make_vector
from report_page import Page

RUN = "run", "gradient", "--ms", 1, "--engine", "reference", "--out", "out"


@pytest.fixture
def vector(tmp_path):
    network = pf.circuits.gradient_detectors(0.9, 0.2, phases=(0.9, 0.0))
    return make_vector(network, 4, tmp_path / "vector", description="<b>mine</b>")


@pytest.mark.slow
def test_the_page_says_what_was_compared(cli, tmp_path, vector):
    done = cli("verify", "vector", "--lanes", 2, "--report", "page.html", "--json")
    page = Page(tmp_path / "page.html")
    row = dict(zip(*page.rows[:2], strict=True))
    assert vector.pulses > 0
    assert row == {
        "test run": "vector<b>mine</b>",
        "verdict": "matched",
        **{"neurons": "4", "synapses": "4", "ticks": "128", "pulses": str(vector.pulses)},
        **{"signatures": "128", "final state": "16", "bytes": f"{vector.expected_bytes:,}"},
        **{"lanes": "2", "clock cycles": f"{done.json['vectors'][0]['cycles']:,}"},
    }
    assert "Verilator" in page.text
    assert list(page.images) == ["Pulses"]

    (tmp_path / "verdict.json").write_text(done.stdout)
    assert "matched" in cli(*RUN, "--report", "run.html", "--verdict", "verdict.json").stdout
    assert Page(tmp_path / "run.html").rows[:2] == page.rows[:2]
    assert "already exists" in cli("verify", "vector", "--report", "page.html", code=2).stderr


def test_a_failure_is_on_both_pages_and_in_both_exit_codes(cli, tmp_path, vector):
    expected = tmp_path / "vector/expected.hex"
    first, rest = expected.read_text().split("\n", 1)
    expected.write_text(f"{first[:-1]}{'1' if first[-1] == '0' else '0'}\n{rest}")
    (tmp_path / "vector/network.toml").unlink()
    done = cli("verify", "vector", "--lanes", 2, "--report", "page.html", "--json", code=1)
    (tmp_path / "verdict.json").write_text(done.stdout)
    cli(*RUN, "--report", "run.html", "--verdict", "verdict.json", code=1)
    for name in "page.html", "run.html":
        text = Page(tmp_path / name).text
        assert "FAILED 1 of 1" in text
        assert done.json["vectors"][0]["failure"] in text
        assert "matched" not in text
