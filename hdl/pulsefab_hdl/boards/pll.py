"""The PLLs of the ECP5 and the iCE40. Every setting keeps to the ranges of the data sheets."""

from collections.abc import Iterable
from itertools import product
from typing import NamedTuple

from amaranth import Instance, Signal, Value

from pulsefab.errors import InputError


class Dividers(NamedTuple):
    """What a PLL divides by, and the clock that results.

    Where an ECP5's first output cannot make the clock, it only closes the loop, and `second`
    divides the same oscillator for another output.
    """

    reference: int
    feedback: int
    output: int
    mhz: float
    second: int = 0


def _exact(candidates: Iterable[Dividers], mhz: float) -> Dividers:
    """The first candidate that gives `mhz`."""
    ranked = sorted(candidates, key=lambda each: round(abs(each.mhz - mhz), 6))
    if not ranked:
        raise InputError("the PLL cannot lock to this board's oscillator")
    if abs(ranked[0].mhz - mhz) > 0.001:
        nearest = list(dict.fromkeys(round(each.mhz, 3) for each in ranked))[:3]
        shown = ", ".join(f"{each:g}" for each in sorted(nearest))
        raise InputError(f"the PLL cannot make {mhz:g} MHz; the nearest are {shown}")
    return ranked[0]


def ecp5_dividers(source_mhz: float, mhz: float) -> Dividers:
    # The phase detector needs 10 MHz, although ecppll goes down to 3.125.
    references = [each for each in range(1, 129) if 10 <= source_mhz / each <= 400]

    def candidates() -> Iterable[Dividers]:
        # The oscillator works from 400 to 800 MHz; aim at the middle.
        for reference, feedback in product(references, range(1, 81)):
            if (made := source_mhz / reference * feedback) <= 400:
                yield Dividers(reference, feedback, round(600 / made), made)
        loops = [(source_mhz / ref * out, ref, out) for ref in references for out in range(1, 129)]
        for oscillator, reference, output in sorted(loops, key=lambda loop: abs(loop[0] - 600)):
            for second in range(2, 129) if 400 <= oscillator <= 800 else ():
                yield Dividers(reference, 1, output, oscillator / second, second)

    return _exact(candidates(), mhz)


def ice40_dividers(source_mhz: float, mhz: float) -> Dividers:
    def candidates() -> Iterable[Dividers]:
        for reference, feedback, power in product(range(1, 17), range(1, 129), range(1, 7)):
            oscillator = source_mhz / reference * feedback
            made = oscillator / 2**power
            compared = source_mhz / reference
            if 10 <= compared <= 133 and 533 <= oscillator <= 1066 and 16 <= made <= 275:
                yield Dividers(reference, feedback, 2**power, made)

    return _exact(candidates(), mhz)


def ecp5_pll(source: Value, source_mhz: float, mhz: float, clock: Value, locked: Value) -> Instance:
    dividers = ecp5_dividers(source_mhz, mhz)
    unused = ("RST", "STDBY", "PHASESEL0", "PHASESEL1", "PLLWAKESYNC", "ENCLKOP")
    loop, second = clock, {}
    if dividers.second:
        loop = Signal(name="pll_feedback")
        second = {
            "p_CLKOS_DIV": dividers.second,
            "p_CLKOS_CPHASE": dividers.second // 2,
            "p_CLKOS_ENABLE": "ENABLED",
            "i_ENCLKOS": 0,
            "o_CLKOS": clock,
        }
    return Instance(
        "EHXPLLL",
        *(("i", name, 0) for name in unused),
        *(("i", name, 1) for name in ("PHASEDIR", "PHASESTEP", "PHASELOADREG")),
        # The loop filter, as Project Trellis's ecppll sets it.
        a_ICP_CURRENT="12",
        a_LPF_RESISTOR="8",
        a_MFG_ENABLE_FILTEROPAMP="1",
        a_MFG_GMCREF_SEL="2",
        p_CLKI_DIV=dividers.reference,
        p_CLKFB_DIV=dividers.feedback,
        p_CLKOP_DIV=dividers.output,
        p_CLKOP_CPHASE=dividers.output // 2,
        p_CLKOP_ENABLE="ENABLED",
        p_FEEDBK_PATH="CLKOP",
        i_CLKI=source,
        i_CLKFB=loop,
        o_CLKOP=loop,
        o_LOCK=locked,
        **second,
    )


def ice40_pll(
    source: Value, source_mhz: float, mhz: float, clock: Value, locked: Value, *, on_pad: bool
) -> Instance:
    """An iCE40's PLL. With `on_pad`, `source` is the pad itself and not a buffer's output."""
    dividers = ice40_dividers(source_mhz, mhz)
    compared_mhz = source_mhz / dividers.reference
    return Instance(
        "SB_PLL40_PAD" if on_pad else "SB_PLL40_CORE",
        ("i", "PACKAGEPIN" if on_pad else "REFERENCECLK", source),
        p_FEEDBACK_PATH="SIMPLE",
        p_DIVR=dividers.reference - 1,
        p_DIVF=dividers.feedback - 1,
        p_DIVQ=dividers.output.bit_length() - 1,
        p_FILTER_RANGE=1 + sum(compared_mhz >= edge for edge in (17, 26, 44, 66, 101)),
        i_RESETB=1,
        i_BYPASS=0,
        o_PLLOUTGLOBAL=clock,
        o_LOCK=locked,
    )
