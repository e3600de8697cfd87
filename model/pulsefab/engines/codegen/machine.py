"""From LLVM's text to code that can be called, kept for the process and perhaps on disk."""

import hashlib
from contextlib import suppress
from functools import cache
from pathlib import Path
from threading import Lock

import llvmlite.binding as llvm

from pulsefab.errors import ToolError
from pulsefab.io.cache import cached

ENTRY = "pulsefab_kernel"

_addresses: dict[str, int] = {}
_lock = Lock()


def address_of(text: str, *, keep: bool = False) -> int:
    """Compile `text`, and return the address of its ENTRY. With `keep`, cache it on disk."""
    with _lock:
        machine, engine, identity = _target()
        name = "k" + hashlib.sha256(f"{identity}{text}".encode()).hexdigest()[:32]
        if name not in _addresses:
            code = _code(machine, text.replace(ENTRY, name), name, keep)
            engine.add_object_file(llvm.ObjectFileRef.from_data(code))
            engine.finalize_object()
            _addresses[name] = engine.get_function_address(name)
        return _addresses[name]


def _code(machine: llvm.TargetMachine, text: str, name: str, keep: bool) -> bytes:
    def build(folder: Path) -> None:
        (folder / "kernel.o").write_bytes(compiled(machine, text))

    if keep:
        with suppress(OSError, ToolError):  # a cache that cannot be written costs only time
            return (cached("kernels", name, build) / "kernel.o").read_bytes()
    return compiled(machine, text)


def compiled(machine: llvm.TargetMachine, text: str) -> bytes:
    module = llvm.parse_assembly(text)
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    module.verify()
    # The kernels are written in vectors already, and their loops are not worth unrolling.
    tuning = llvm.create_pipeline_tuning_options(speed_level=1)
    tuning.loop_unrolling = tuning.loop_vectorization = tuning.slp_vectorization = False
    builder = llvm.create_pass_builder(machine, tuning)
    builder.getModulePassManager().run(module, builder)
    return machine.emit_object(module)


def has_avx512() -> bool:
    return "+avx512f" in _target()[2]


@cache
def _target() -> tuple[llvm.TargetMachine, llvm.ExecutionEngine, str]:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    features = ""
    with suppress(RuntimeError):  # some systems cannot say
        features = llvm.get_host_cpu_features().flatten()
    cpu, target = llvm.get_host_cpu_name(), llvm.Target.from_triple(llvm.get_process_triple())
    machine, owned = (target.create_target_machine(cpu, features, 2, jit=True) for _ in range(2))
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), owned)
    return machine, engine, f"{llvm.llvm_version_info} {cpu} {features}"
