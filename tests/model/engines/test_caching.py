"""No cached kernel outlives a change to anything that it calls."""

import subprocess
import sys
from pathlib import Path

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


def test_a_change_to_a_callee_or_its_constant_compiles_again(tmp_path):
    def write(name, text):
        (tmp_path / "toy" / name).parent.mkdir(exist_ok=True)
        (tmp_path / "toy" / name).write_text(text)

    def result_and_hits():
        return subprocess.check_output([sys.executable, "-B", "-c", CALL], cwd=tmp_path).split()

    for name, text in FILES.items():
        write(name, text)
    assert [result_and_hits(), result_and_hits()] == [[b"11", b"0"], [b"11", b"1"]]
    write("inner/routes.py", FILES["inner/routes.py"].replace("+", "-"))
    assert result_and_hits() == [b"9", b"0"]
    write("constants.py", "STEP = 2\n")
    assert result_and_hits() == [b"8", b"0"]


def test_nothing_else_asks_numba_for_a_cache():
    sources = Path(pulsefab.__file__).parent.rglob("*.py")
    assert [each.name for each in sources if "cache=True" in each.read_text()] == ["caching.py"]
