import subprocess

import pytest

import pulsefab as pf
from pulsefab.errors import InputError
from pulsefab.golden import export, export_vector, make_vector, read_vector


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


@pytest.mark.parametrize(
    ("tag", "occurrence", "place"),
    [
        ("90", 5, "tick 5, record SIGNATURE"),
        ("91", 2, "tick 7, record NEURON, neuron 2"),
        ("84", 3, "tick 7, record COUNT, neuron 3"),
        ("81", 0, "record PULSE, neuron 0: it should not have fired"),
        ("81", 1, "record PULSE, neuron 0: it should have fired"),
    ],
)
def test_it_names_the_tick_the_record_and_the_neuron(own_rtl, tmp_path, tag, occurrence, place):
    network = pf.Network()
    network.add_population("cells", 4, input=[90, 90, 0, 0])
    make_vector(network, 0.25, tmp_path / "vector")
    for name, content in export.testbench_files(read_vector(tmp_path / "vector"), "mine").items():
        (tmp_path / name).write_bytes(content)
    lines = (tmp_path / "expected.hex").read_text().splitlines()
    index = [n for n, line in enumerate(lines) if line.startswith(tag)][occurrence]
    lines[index] = f"{lines[index][:-1]}{int(lines[index][-1], 16) ^ 1:x}"
    (tmp_path / "expected.hex").write_text("\n".join(lines))
    assert place in simulate(tmp_path, own_rtl()).stdout
