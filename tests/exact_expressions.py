"""Random expressions in mV and pA, and what exact fractions make of their text.

Nothing here reads pulsefab's trees or graphs. The bounds are those of docs/reference/rules.md.
"""

import ast
import operator
from fractions import Fraction
from itertools import product
from random import Random
from typing import NamedTuple

import numpy as np

import pulsefab as pf
from pulsefab.compiler.tables import quantise

OPERAND = Fraction(1, 2**17)  # of itself, by which each operand may be off
DROPPED = Fraction(1, 2**20)  # of the range, which products and brackets may lose

STATE = {
    "v": {"range": [-100, 50]},  # mV
    "u": {"range": [-250, 250]},  # mV
    "w": {"range": [-500, 2000]},  # pA
    "g": {"range": [0, 100]},  # nS
    "x": {"range": [0, 1]},
    "y": {"range": [-2, 2], "bits": 16},
}
LEVELS = {"v": "rest", "u": "rest", "w": "bias", "g": "tau", "x": "cap", "y": "cap"}
DECIMAL = {
    "rest": ["-65", "-70.6", "-50.4"],
    "bias": ["80.5", "281", "-30.3", "0.7"],
    "tau": ["20", "9.37", "2.5"],
    "cap": ["0.6", "0.3", "0.01", "0.7"],
    "k": ["0.7", "-1.3", "0.04", "1", "0"],
    "number": ["1", "2", "0.5", "0.3", "1.7", "0.04", "3", "65", "70.6"],
}
# Every result of these is exact, so every tie must be.
DYADIC = {
    "rest": ["-65", "-48"],
    "bias": ["80", "-32", "2"],
    "tau": ["16", "2"],
    "cap": ["0.5", "0.75"],
    "k": ["0.5", "-1.5", "1", "0"],
    "number": ["1", "2", "0.5", "3", "65", "0"],
}
_COMPARE = {
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
}


class Span(NamedTuple):
    low: Fraction
    high: Fraction

    @classmethod
    def of(cls, values):
        values = list(values)
        return cls(Fraction(min(values)), Fraction(max(values)))


def evaluate(text, values, off=0, steps={}):  # noqa: B006
    """Bounds on `text` if each operand may be `off` by that share.

    In a comparison, a constant is rounded as the variables are, so each may be off by its step.
    """

    def operand(value, step=0):
        return Span(value - abs(value) * off - step, value + abs(value) * off + step)

    def both(op, a, b):
        return Span.of(op(p, q) for p, q in product(a, b))

    def truth(span):
        return Span.of({int(span != (0, 0)), int(not span.low <= 0 <= span.high)})

    def walk(node, compared):
        match node:
            case ast.Constant(value):
                return operand(Fraction(str(value)))
            case ast.Name("sending"):
                return Span.of([values["sending"]])
            case ast.Name(name):
                return operand(values[name], steps.get(name, 0) * compared)
            case ast.UnaryOp(ast.USub(), a):
                return Span.of(-each for each in walk(a, compared))
            case ast.BinOp(a, ast.Pow(), ast.Constant(power)):
                result = base = walk(a, compared)
                for _ in range(power - 1):
                    result = both(operator.mul, result, base)
                return result
            case ast.BinOp(a, op, b):
                name = {"Mult": "mul", "Div": "truediv"}.get(type(op).__name__, type(op).__name__)
                return both(getattr(operator, name.lower()), walk(a, compared), walk(b, compared))
            case ast.Compare(a, [op], [b]):
                gap = both(operator.sub, walk(a, True), walk(b, True))
                tried = [*gap, *[0] * (gap.low <= 0 <= gap.high)]
                return Span.of(int(_COMPARE[type(op)](each, 0)) for each in tried)
            case ast.BoolOp(op, [a, b]):
                choose = min if isinstance(op, ast.And) else max
                return both(choose, truth(walk(a, True)), truth(walk(b, True)))
            case ast.Call(ast.Name("where"), [test, a, b]):
                cases = {*truth(walk(test, True))}
                return Span.of(end for case in cases for end in walk(a if case else b, compared))
            case ast.Call(ast.Name("abs"), [a]):
                span = walk(a, compared)
                return Span.of([*map(abs, span), *[0] * (span.low <= 0 <= span.high)])
            case ast.Call(ast.Name("clip"), [a, low, high]):
                raised = both(max, walk(a, compared), walk(low, compared))
                return both(min, raised, walk(high, compared))
            case ast.Call(ast.Name(name), [a, b]):
                return both({"min": min, "max": max}[name], walk(a, compared), walk(b, compared))
        raise AssertionError(ast.unparse(node))

    return walk(ast.parse(text, mode="eval").body, False)


class Draw:
    """One expression with its constants, and the values at which it is tried.

    A quarter have dyadic numbers alone, and a quarter compare one variable with the constant that
    it was set to. Their ties are exact. The others are judged by the bounds.
    """

    def __init__(self, seed):
        self.rng = rng = Random(seed)
        self.kind = ("dyadic", "tie", "decimal", "decimal")[seed % 4]
        self.pool = DYADIC if self.kind == "dyadic" else DECIMAL
        self.constants = {k: Fraction(rng.choice(own)) for k, own in self.pool.items()}
        del self.constants["number"]
        self.names = rng.sample(list(STATE), 1 if self.kind == "tie" else 2)
        self.samples = [self.sample() for _ in range(12)]
        self.tick = Fraction(rng.choice(["1", "0.125"] + ["0.1"] * (self.kind != "dyadic")))
        self.target = None
        if self.kind == "tie":
            self.text = self.tie()
        elif rng.random() < 0.3:
            self.text = self.condition(2)
        else:
            self.line(self.value(rng.choice([1, 2, 2, 3])))

    def sample(self):
        """Often at a constant, next to one, or tiny beside the range, where rounding shows."""
        rng, values = self.rng, {"sending": self.rng.randrange(2)}
        for name, table in STATE.items():
            (low, high), level = table["range"], self.constants[LEVELS[name]]
            near = level + Fraction(rng.randint(-8, 8), 64)
            anywhere = Fraction(rng.randint(16 * low, 16 * high), 16)
            options = [level, -level, near, anywhere, Fraction(rng.randint(-16, 16), 16), 0]
            if self.kind == "decimal":
                options += [Fraction(rng.uniform(low, high)), Fraction(rng.gauss(0, 0.05))]
            value = rng.choice(options)
            values[name] = Fraction(value if low <= value <= high else level)
        values["current"] = Fraction(rng.randint(-128, 128), rng.choice([16, 64, 1024]))
        return values

    def constant(self):
        return self.rng.choice([*self.constants, self.rng.choice(self.pool["number"])])

    def value(self, depth):
        rng = self.rng
        if not depth or rng.random() < 0.15:
            name = rng.choice(self.names)
            leaves = [name, name, f"({name} - {LEVELS[name]})", "current", self.constant()]
            return "sending" if rng.random() < 0.05 else rng.choice(leaves)
        a, b, c = self.value(depth - 1), self.value(depth - 1), self.constant()
        forms = [f"{a} + {b}", f"{a} - {b}", f"{a} * {b}", f"{c} * {a}", f"{a} / tau", f"-{a}"]
        forms += [f"min({a}, {b})", f"max({a}, {c})", f"abs({a})", f"clip({a}, -cap, cap)"]
        forms += [f"where({self.condition(depth - 1)}, {a}, {b})", f"{a}**2"]
        return f"({rng.choice(forms)})"

    def condition(self, depth):
        rng = self.rng
        sign = rng.choice(["<", "<=", ">", ">=", "==", "!="])
        plain = f"{self.value(depth)} {sign} {self.value(rng.randint(0, depth))}"
        if not depth or rng.random() < 0.8:
            return plain
        return f"({plain}) {rng.choice(['and', 'or'])} ({self.condition(depth - 1)})"

    def tie(self):
        """The same function of one variable and of its level, after choices that may keep it."""
        rng, name = self.rng, self.names[0]
        level = LEVELS[name]
        if rng.random() < 0.3:
            level = f"({float(self.constants[level])!r})"

        def chosen(depth):
            if not depth:
                return name
            a = chosen(depth - 1)
            forms = [f"min({a}, {level})", f"max({level}, {a})", f"-(-{a})", a]
            forms += [f"clip({a}, -abs({level}), abs({level}))", f"where(sending, {a}, {level})"]
            return rng.choice(forms)

        c = self.constant()
        scaled = ["{}", "abs({})", "-{}", f"{c} * {{}}", "{} / tau", f"{{}} + {c}", "3 * {} / 10"]
        form = rng.choice([*scaled, "({})**2", "k * ({})**3"])
        sides = [form.format(chosen(rng.randint(0, 2))), form.format(rng.choice([level, name]))]
        rng.shuffle(sides)
        return f" {rng.choice(['<', '<=', '>', '>=', '==', '!='])} ".join(sides)

    def line(self, text):
        """Scaled as its author would: so that most of the samples land in the target's range."""
        rng = self.rng
        self.target = rng.choice([*self.names, *STATE])
        low, high = STATE[self.target]["range"]
        sizes = sorted(abs(evaluate(text, self.constants | s).high) for s in self.samples)
        if sizes[-3] > max(-low, high) or rng.random() < 0.2:
            gain = max(-low, high) / max(sizes[-3], 1) * rng.uniform(0.05, 1)
            gain = 2.0 ** round(np.log2(gain)) if self.kind == "dyadic" else float(f"{gain:.2g}")
            self.constants["gain"] = Fraction(repr(gain))
            text = f"{rng.choice(['gain', repr(gain)])} * {text}"
        self.text, self.whole = rng.choice(
            [
                (f"{self.target} = {text}", text),
                (f"{self.target} += {text}", f"{self.target} + {text}"),
                (f"d{self.target}/dt = {text}", f"{self.target} + dt * {text}"),
            ]
        )

    def compiled(self):
        """Its table, and whether the compiler warns that its rounding may be worse than stated."""
        texts = {"step" if self.target else "fires": self.text}
        constants = {name: float(value) for name, value in self.constants.items()}
        rule = pf.NeuronRule("drawn", constants=constants, state=STATE, **texts)
        network = pf.Network(tick_ms=float(self.tick))
        network.add_population("cell", 1, neuron=rule)
        program = quantise(network)
        doubts = ("low bits", "may cancel")
        warned = any(e.large and any(d in e.text for d in doubts) for e in program.effects)
        return program.neurons[0].rule, warned

    def faults(self, table):
        """A line for each sample at which the graph is further from exact than is stated."""
        rule = table.rule
        steps = {each.name: Fraction(2) ** -each.fraction for each in rule.state}
        steps["current"] = Fraction(1, 2**14)
        ports = {each.name: f"s{n}" for n, each in enumerate(rule.state)} | {"current": "current"}
        for sample in self.samples:
            words = {f"c{n}": int(each) for n, each in enumerate(table.constants)}
            words |= {port: round(sample[name] / steps[name]) for name, port in ports.items()}
            outputs = rule.graph.run(words | {"sending": sample["sending"], "refractory": 0})
            stored = {name: words[port] * steps[name] for name, port in ports.items()}
            values = self.constants | sample | {"dt": self.tick}
            if self.kind == "tie" and self.is_at_its_level(sample):
                bounds = {}
            else:
                values |= stored
                bounds = {} if self.kind == "dyadic" else {"off": OPERAND, "steps": steps}
            low, high = evaluate(self.whole if self.target else self.text, values, **bounds)
            got = outputs["fired"]
            if name := self.target:
                got, ends = outputs[ports[name]] * steps[name], STATE[name]["range"]
                slack = steps[name] + max(steps[name], DROPPED * max(map(abs, ends)))
                slack += OPERAND * abs(values[name])
                low, high = (min(max(end, ends[0]), ends[1]) for end in (low, high))
                low, high = low - slack, high + slack
            if not low <= got <= high:
                shown = {k: float(v) for k, v in values.items() if k in self.text}
                yield f"{self.text} at {shown}: {float(got)}, not {float(low)} to {float(high)}"

    def is_at_its_level(self, sample):
        return abs(sample[self.names[0]]) == abs(self.constants[LEVELS[self.names[0]]])


def survey(seeds):
    """The faults of those that compile with no warning, and how many were warned of or refused."""
    faults, warned, refused = [], [], []
    for seed in seeds:
        draw = Draw(seed)
        try:
            table, warns = draw.compiled()
        except pf.InputError as error:
            refused.append(str(error))
            continue
        warned += [draw.text] * warns
        faults += [] if warns else [f"{seed}: {line}" for line in draw.faults(table)][:1]
    return faults, warned, refused
