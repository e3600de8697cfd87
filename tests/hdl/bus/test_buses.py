import subprocess
from collections import defaultdict
from pathlib import Path

import pytest

import pulsefab as pf
from pulsefab.golden import make_vector, read_vector
from pulsefab.golden.fitting import vectors_for
from pulsefab.golden.vector import find_vectors
from pulsefab_hdl.build.export import Export
from pulsefab_hdl.build.package import write_package
from pulsefab_sim.simulators import verilator
from pulsefab_sim.simulators.simulator import LOG, Design, Simulator

HERE = Path(__file__).parent
ARRAY = pf.ArrayConfig(neurons=512, synapses=1024, neuron_types=64, synapse_types=64)
both_buses = pytest.mark.parametrize("bus", ["axi", "wishbone"])


def run_benches(bus, config, job, folder, monkeypatch):
    monkeypatch.syspath_prepend(HERE)
    design = Design({"soc.v": Export(config, "soc", bus, events=True).text}, "soc")
    passed = Simulator.build(design, "icarus").run("bus_benches", {"bus": bus, **job}, folder)
    assert passed, (folder / LOG).read_text()[-4000:]


@both_buses
def test_a_public_master_drives_registers_streams_and_events(bus, tmp_path, monkeypatch):
    network = pf.Network()
    network.add_population("cells", 3, input=[70, 90, 90])
    make_vector(network, 0.25, tmp_path / "short")
    (tmp_path / "pulses.csv").write_text("time_ms,index\n0.0625,1\n0.125,0\n0.125,2\n")
    (tmp_path / "fed.toml").write_text(
        'format = 2\n[populations.eye]\nshape = [1, 3]\npulses = "pulses.csv"\n'
    )
    make_vector(pf.load_network(tmp_path / "fed.toml"), 0.25, tmp_path / "fed")
    job = {name: str(tmp_path / name) for name in ("short", "fed")}
    small = pf.ArrayConfig(neurons=4, synapses=4, features={"source"})
    run_benches(bus, small, job | {"vectors": [job["short"]]}, tmp_path, monkeypatch)


@pytest.mark.slow
@both_buses
def test_golden_vectors_pass_with_idling_and_back_pressure(bus, tmp_path, monkeypatch):
    plain, by_array = {each.name for each in vectors_for(ARRAY, [])}, defaultdict(list)
    for each in find_vectors([], core="array"):
        array = ARRAY if each.name in plain else each.core.config_for(each, 1)
        by_array[array].append(str(each.path))
    assert len(plain) > 15 and len(by_array) > 3
    for array, paths in by_array.items():
        run_benches(bus, array, {"vectors": paths}, tmp_path, monkeypatch)


@pytest.mark.slow
@both_buses
def test_the_c_driver_passes_golden_vectors_on_the_verilated_model(bus, tmp_path):
    def call(*command, **more):
        return subprocess.run(command, cwd=tmp_path, check=True, stdout=subprocess.PIPE, **more)

    write_package(Export(ARRAY, "soc", bus), None, tmp_path, overwrite=False)
    network = pf.Network()
    network.add_population("cell", 1)
    make_vector(network, 0.25, tmp_path / "idle")
    vectors = [*vectors_for(ARRAY, []), read_vector(tmp_path / "idle")]
    assert len(vectors) > 15
    for vector in vectors:
        (tmp_path / f"{vector.name}.bin").write_bytes(vector.stimulus)

    found = verilator.installation()
    call(found.program, "--cc", "--prefix", "Vtop", "-Mdir", ".", "soc.v", env=found.environment)
    call("gcc", "-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror", "-c", "driver/pulsefab.c")
    sources = [HERE / "driver_main.cpp", *tmp_path.glob("Vtop*.cpp")]
    (tmp_path / "all.cpp").write_text("".join(f'#include "{each}"\n' for each in sources))
    runtime = [verilator._runtime_object(name) for name in ("verilated", "verilated_threads")]
    flags = ["-std=c++20", f"-D{bus.upper()}", "-I.", "-Idriver", f"-I{found.root / 'include'}"]
    call("g++", *flags, "-DVL_TIME_CONTEXT", "all.cpp", "pulsefab.o", *runtime, "-pthread")
    *replies, last = call("./a.out", *(f"{v.name}.bin" for v in vectors), text=True).stdout.split(
        "\n"
    )[:-1]
    assert replies == [vector.expected.hex() for vector in vectors]
    # 6554 reaches the threshold of 524,288 in 80 ticks, and a pulse takes 32 more.
    assert last == "0 p0 p0 p0 0 -3 -3 -2 -4 4"
