"""A vector whose rule was edited fails its check, whichever release made it."""

import shutil
from pathlib import Path

import pytest

import pulsefab as pf
from pulsefab.golden import check_vector, export_vector, make_vector, read_vector

RELEASED = Path(__file__).parents[2] / "released/9df217d/files/vectors"


@pytest.fixture(params=["today", "released"])
def vector(request, tmp_path):
    if request.param == "released":
        return shutil.copytree(RELEASED / "rules", tmp_path / "v")
    make_vector(read_vector(RELEASED / "rules").network(), 5, tmp_path / "v")
    return tmp_path / "v"


def edited(folder, old, new):
    text = (folder / "network.toml").read_text()
    assert old in text
    (folder / "network.toml").write_text(text.replace(old, new))
    return read_vector(folder)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("v >= threshold", "v >= 5 * threshold"),
        ("v >= threshold", "v > threshold"),
        ("v >= threshold", "abs(v) >= threshold"),
        ("w += jump", "w += 2 * jump"),
        ("before += 1", "before += 2"),
        (" -16.0,", " -12.0,"),
    ],
)
def test_an_edit_is_noticed(vector, old, new, tmp_path):
    changed = edited(vector, old, new)
    assert check_vector(changed, engine="reference") is not None
    with pytest.raises(pf.InputError, match="is not what"):
        export_vector(changed, tmp_path / "exported", state=True)


def test_the_rule_is_named_and_a_comment_is_no_edit(vector):
    assert (
        check_vector(edited(vector, "v = reset", "v=reset  # at once"), engine="reference") is None
    )
    assert "rule 'adaptive'" in str(check_vector(edited(vector, "v >= thr", "v > thr")))


def test_a_graph_that_a_release_rounded_wrongly_still_plays_and_says_so(tmp_path):
    folder = shutil.copytree(RELEASED / "rounded", tmp_path / "v")
    with pytest.warns(pf.PulsefabWarning, match="keeps the graph of an earlier release"):
        assert check_vector(read_vector(folder), engine="reference") is None
    assert check_vector(edited(folder, "+ current", "- current"), engine="reference") is not None
