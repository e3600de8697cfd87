"""No cached kernel outlives a change to anything that it calls."""

import subprocess
import sys
from pathlib import Path

import pytest

import pulsefab

FILES = {
    "__init__.py": "",
    "constants.py": "STEP = 1\n",
    "inner/__init__.py": "",
    "inner/routes.py": "from numba import njit\nfrom toy.constants import STEP\n"
    "@njit\ndef moved(x):\n    return x + STEP\n",
    "kernel.py": "from pulsefab.engines.caching import cached_kernel\n"
    "from .inner import (\n routes\n)\n"
    "@cached_kernel\ndef advance(x):\n    return routes.moved(x)\n",
}
CALL = "from toy.kernel import advance as f; print(f(10), sum(f.stats.cache_hits.values()))"


def write(folder, name, text):
    (folder / "toy" / name).parent.mkdir(exist_ok=True)
    (folder / "toy" / name).write_text(text)


def result_and_hits(folder):
    return subprocess.check_output([sys.executable, "-B", "-c", CALL], cwd=folder).split()


def test_a_change_to_a_callee_or_its_constant_compiles_again(tmp_path):
    for name, text in FILES.items():
        write(tmp_path, name, text)
    assert [result_and_hits(tmp_path), result_and_hits(tmp_path)] == [[b"11", b"0"], [b"11", b"1"]]
    write(tmp_path, "inner/routes.py", FILES["inner/routes.py"].replace("+", "-"))
    assert result_and_hits(tmp_path) == [b"9", b"0"]
    write(tmp_path, "constants.py", "STEP = 2\n")
    assert result_and_hits(tmp_path) == [b"8", b"0"]


def test_nothing_else_asks_numba_for_a_cache():
    sources = Path(pulsefab.__file__).parent.rglob("*.py")
    assert [each.name for each in sources if "cache=True" in each.read_text()] == ["caching.py"]


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_kernel_is_compiled_again(suffix, tmp_path):
    for name, text in FILES.items():
        write(tmp_path, name, text)
    result_and_hits(tmp_path)
    (file,) = tmp_path.rglob(f"*.{suffix}")
    stored = bytearray(file.read_bytes())
    stored[len(stored) // 2] ^= 1
    file.write_bytes(stored)
    assert [result_and_hits(tmp_path) for _ in "ab"] == [[b"11", b"0"], [b"11", b"1"]]
