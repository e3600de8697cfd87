import subprocess

import pytest

from pulsefab.errors import InputError
from pulsefab.golden import export_vector


def simulate(folder, files, *plusargs):
    compile_it = [
        "iverilog",
        "-g2005",
        "-I",
        files[0].parent,
        "-o",
        "tb.vvp",
        "testbench.v",
        *files,
    ]
    subprocess.run(compile_it, cwd=folder, check=True)
    return subprocess.run(["vvp", "tb.vvp", *plusargs], cwd=folder, capture_output=True, text=True)


def test_it_passes_under_plain_icarus(cli, own_rtl, short_vector, tmp_path):
    cli("golden", "export", short_vector.path, "--top", "mine", "--out", "tb")
    done = simulate(tmp_path / "tb", own_rtl())
    assert done.returncode == 0
    assert f"PASS: {len(short_vector.expected)} reply bytes" in done.stdout


@pytest.mark.parametrize(
    ("bug", "complaint"),
    [
        ("wrong", "expected.hex line 8, byte 7"),
        ("unknown", "got xx"),
        ("unsteady", "changed or was withdrawn"),
        ("chatty", "sent more than"),
        pytest.param("silent", "fell silent", marks=pytest.mark.slow),
    ],
)
def test_it_fails_on_a_broken_design(own_rtl, short_vector, tmp_path, bug, complaint):
    export_vector(short_vector, tmp_path / "tb", top="mine")
    done = simulate(tmp_path / "tb", own_rtl(bug))
    assert done.returncode != 0
    assert complaint in done.stdout
    assert "PASS" not in done.stdout


def test_it_fails_without_its_vector(own_rtl, short_vector, tmp_path):
    export_vector(short_vector, tmp_path / "tb", top="mine")
    done = simulate(tmp_path / "tb", own_rtl(), "+vector=elsewhere")
    assert done.returncode != 0
    assert "missing or cut short" in done.stdout


def test_export_refuses_what_would_do_harm(short_vector, tmp_path):
    with pytest.raises(InputError, match="plain Verilog name"):
        export_vector(short_vector, tmp_path, top="x; $finish")
    with pytest.raises(InputError, match="is an input"):
        export_vector(short_vector, short_vector.path, overwrite=True)
    assert not list(tmp_path.iterdir())
