"""The array's Verilog for somebody else's flow, under a header that says how to use it."""

from textwrap import indent

from pulsefab.golden.cores import CoreConfig
from pulsefab.papers.stdp.config import StdpConfig

from .cores import core_verilog, top_name
from .report import core_summary, describe_core

_HEADER = """\
{top}: a pulsefab {kind}, protocol version {version}. Generated; do not edit.

{core}

clk            in   1  everything happens on its rising edge
rst            in   1  synchronous, active high; one cycle is enough
command_data   in   8  bytes from the host; one moves when valid and ready are high
command_valid  in   1
command_ready  out  1
reply_data     out  8  bytes to the host; holding them back stalls the array
reply_valid    out  1
reply_ready    in   1
running        out  1  high during {run}
fault          out  1  high from a refused command until CLEAR

Memories need no first contents, and what is read from an address while it is
written is never used. pulsefab's docs/{page}.md describes the bytes.
"""


def exported_verilog(config: CoreConfig) -> str:
    words = {"kind": "neuron array", "run": "RUN", "page": "protocol"}
    if isinstance(config, StdpConfig):
        words = {"kind": "STDP core", "run": "a presentation", "page": "stdp-core"}
    version, core = config.identity().argument & 0xFFFF, describe_core(core_summary(config))
    header = _HEADER.format(top=top_name(config), version=version, core=core, **words)
    return indent(header, "// ", lambda line: True).replace(" \n", "\n") + core_verilog(config)
