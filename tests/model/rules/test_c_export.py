"""`rule export`: the C against the interpreter."""

import ctypes
import os
import random
import shutil
import subprocess
from dataclasses import replace

import pytest

from pulsefab.network.rule_files import LIBRARY, load_rule
from pulsefab.rules.c_export import CLibrary
from pulsefab.rules.equations.definition import NeuronRule
from pulsefab.rules.equations.lowering import lowered
from pulsefab.rules.equations.random_integer_rules import (
    random_integer_neuron,
    random_integer_synapse,
)
from pulsefab.rules.equations.random_rules import random_rule
from pulsefab.rules.formats import Formats
from pulsefab.rules.graph import Graph, apply, word
from pulsefab.rules.operations import OPERATIONS
from pulsefab.rules.units import BUILT_IN_UNITS, Unit

STRICT = "-std=c99", "-Wall", "-Wextra", "-pedantic", "-Werror"
SANITISED = "-fsanitize=undefined", "-fno-sanitize-recover=all"
LONG = Formats(weight_bits=24, potential_bits=32, coefficient_bits=24, sense_bits=24)
SHORT = Formats(weight_bits=6, weight_fraction=3, potential_bits=8, coefficient_bits=5)


def library_of(rule, formats=Formats()):  # noqa: B008
    return CLibrary.of_rule(lowered(rule, formats), formats, rule.constants | {"dt": 0.125})


def draw(rng, node):
    """A value of any size within the node's span, and often an end of it."""
    value = rng.randint(node.low, node.high) >> rng.choice([0, rng.randrange(node.bits)])
    return rng.choice([node.low, node.high, *[max(node.low, value)] * 6])


def rows_for(library, unit, rng, count):
    """Arguments, each with the status and the outputs that the interpreter gives."""
    arguments, legal = library.arguments(unit), Graph({"legal": unit.legal})
    for _ in range(count):
        given = {node.name: draw(rng, node) for node in arguments}
        if rng.random() < 0.4:  # random constants mostly saturate
            given |= {name: each for name, each in library.defaults.items() if name in given}
        answer = [0, *unit.graph.run(given).values()] if legal.run(given)["legal"] else [-1]
        yield list(given.values()), answer
    for place, node in enumerate(arguments):
        for beyond in (node.low - 1, node.high + 1):
            values = list(given.values())
            values[place] = beyond
            yield values, [place + 1]


def check(libraries, folder, *flags, compiler="gcc", count=100):
    """Compile the libraries as one program, and compare its answers with the interpreter's."""
    rng, source, cases, rows = random.Random(1), ["#include <stdio.h>"], [], []
    for number, each in enumerate(libraries):
        library = replace(each, name=f"{each.name}-{number}")
        for name, text in library.files().items():
            (folder / name).write_text(text)
        source.append(f'#include "{library.prefix}.c"')
        for unit in library.units:
            ins, outs = len(library.arguments(unit)), len(unit.graph.outputs)
            words = [f"x[{n}]" for n in range(ins)] + [f"y + {n}" for n in range(outs)]
            rows += [(len(cases), library.name, *r) for r in rows_for(library, unit, rng, count)]
            call = f"{library.prefix}_{unit.name}({', '.join(words)})"
            cases.append(f"case {len(cases)}: status = {call}; n = {outs}; break;")
    main = """int main(void) {
      long long x[300], y[300];
      int function, n, i, status = 99;
      while (scanf("%d %d", &function, &n) == 2) {
        for (i = 0; i < n; i++) if (scanf("%lld", x + i) != 1) return 1;
        switch (function) { CASES }
        printf("%d", status);
        for (i = 0; i < n && !status; i++) printf(" %lld", y[i]);
        puts("");
      }
      return 0;
    }\n"""
    (folder / "main.c").write_text("\n".join([*source, main.replace("CASES", "\n".join(cases))]))
    subprocess.run([compiler, *STRICT, *flags, "main.c", "-o", "main"], cwd=folder, check=True)
    given = "\n".join(" ".join(map(str, [n, len(values), *values])) for n, _, values, _ in rows)
    done = subprocess.run([folder / "main"], input=given, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    for (_, name, values, answer), line in zip(rows, done.stdout.splitlines(), strict=True):
        assert list(map(int, line.split())) == answer, (name, values)
    return [answer[0] for *_, answer in rows]


def every_operation():
    """Each operation on short and long operands, with long results seen through four windows."""
    a, b, c = (word(name, (-(2**31), 2**31 - 1)) for name in "abc")
    places, far = word("places", (0, 94)), word("far", (0, 200))
    long, other = a * b * c + a, (b << 70) - c * c
    steps = [apply("shl", a, places), apply("shl", a, places >> 2), long * (c >> 2), a * b * -b]
    steps += [x >> n for x in (a, a * b, long) for n in (far, abs(other))]
    for x, y, z in ((a, b, c), (long, other, a), (long, long, -(2**80) - 1), (a, a, long)):
        steps += [apply(op, x, y) for op in ("add", "sub", "and", "or", "xor", "less", "equal")]
        steps += [apply("min", x, z), apply("max", x, z), abs(x), apply("where", x, y, z)]
        steps += [apply("clip", x, x.low >> 9, x.high >> 9), apply("lookup", x, 5, -7, 9)]
        steps += [apply("within", x - x, -1, 1)]
    steps += [apply("lookup", far, -(2**100), 3, 2**64)]
    assert {step.op for step in steps} == set(OPERATIONS)
    for step in steps:
        graph = Graph({f"w{n}": step >> n & 2**32 - 1 for n in range(0, 128, 32)})
        meanings = dict.fromkeys([*graph.inputs, *(f"new_{name}" for name in graph.outputs)], "")
        yield CLibrary(step.op, [], (Unit("step", graph),), meanings)


def shipped():
    for formats in (Formats(), LONG, SHORT):
        yield from (CLibrary.of_built_in(name, formats) for name in BUILT_IN_UNITS)
    yield from (library_of(load_rule(name), f) for name in LIBRARY for f in (Formats(), LONG))


def test_every_operation_is_exact_and_defined_at_both_widths(tmp_path):
    check(every_operation(), tmp_path, *SANITISED, count=400)


def test_the_library_and_the_built_ins_agree_with_the_interpreter(tmp_path):
    check(shipped(), tmp_path, *SANITISED)


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("clang"), reason="needs clang")
def test_clang_agrees_and_has_no_warning(tmp_path):
    check([*every_operation(), *shipped()], tmp_path, "-O2", compiler="clang")


@pytest.mark.slow
def test_300_random_rules_agree_with_the_interpreter(tmp_path):
    libraries = []
    for seed in range(75):
        extended = seed % 5 > 2
        neuron, whole = random_rule(seed, "neuron", extended=extended), random_integer_neuron(seed)
        synapse = random_rule(seed, "synapse", neuron if seed % 2 else None, extended=extended)
        rules = neuron, synapse, whole, random_integer_synapse(seed, whole)
        libraries += [library_of(rule, LONG if seed % 3 else Formats()) for rule in rules]
    assert any("int128" in text for each in libraries for text in each.files().values())
    flags = os.environ.get("EXPORT_CFLAGS", "").split()
    statuses = check(libraries, tmp_path, *flags, compiler=os.environ.get("CC", "gcc"), count=60)
    assert statuses.count(0) > 15_000


def test_a_divisor_of_zero_gives_no_answer(tmp_path):
    rule = NeuronRule(
        "divider",
        arithmetic="integer",
        constants={"by": {"bits": 3, "value": 2}},
        state={"v": {"bits": 8}},
        step="v = (v + current) // by",
    )
    assert {0, -1} < set(check([library_of(rule)], tmp_path))


def test_exports_share_a_folder_and_link_together(cli, tmp_path):
    (tmp_path / "net.toml").write_text("format = 3\n[formats]\npotential_bits = 20\n")
    cli("rule", "export", "tinyodin", "--out", "dpi")
    told = cli("rule", "export", "net.toml", "neuron", "--out", "dpi", "--json").json
    assert told["functions"]["pulsefab_neuron_step"]["inputs"]["threshold"] == [1, 2**19 - 1]
    assert "already exists" in cli("rule", "export", "neuron", "--out", "dpi", code=2).stderr
    sources = sorted((tmp_path / "dpi").glob("*.c"))
    assert "int128" not in sources[1].read_text()
    as_cpp = "g++", "-Wall", "-Wextra", "-Werror", "-shared", "-fPIC"
    subprocess.run([*as_cpp, *sources, "-o", tmp_path / "both.so"], check=True)
    both, outputs = ctypes.CDLL(str(tmp_path / "both.so")), [ctypes.c_longlong() for _ in range(4)]
    given = map(ctypes.c_longlong, (100, 3, 90, 0, 4, 6))
    assert both.pulsefab_neuron_step(*given, *map(ctypes.byref, outputs)) == 0
    assert [each.value for each in outputs] == [0, 3, 1, 0]
    assert both.pulsefab_tinyodin_event


def test_no_text_of_a_user_becomes_code(tmp_path):
    text = "int */ \\\n#error ??/\n`define @ \u00e9"
    library = library_of(load_rule("loihi"))
    odd = replace(library, name=text, title=[text], meanings=dict.fromkeys(library.meanings, text))
    assert odd.prefix == "pulsefab_int_error_define"
    check([odd], tmp_path, count=3)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["nueron"], "the nearest is 'neuron'"),
        (["neuron", "x"], "NAME follows a network file"),
        (["two.toml", "c"], "two.toml: unknown rule 'c'"),
        (["two.toml"], "another rule is also named pulsefab_a_b"),
    ],
)
def test_bad_requests_are_named_and_write_nothing(cli, tmp_path, arguments, cause):
    rule = 'kind = "neuron"\narithmetic = "integer"\nstate.v = { bits = 8 }\nstep = "v += current"'
    (tmp_path / "two.toml").write_text(f"format = 3\n[rules.a-b]\n{rule}\n[rules.a_b]\n{rule}\n")
    assert cause in cli("rule", "export", *arguments, "--out", "dpi", code=2).stderr
    assert not (tmp_path / "dpi").exists()
