"""Amaranth's RTLIL as Verilog-2005 that other people's tools accept and that people can read.

Yosys's own writer leaves operands of unequal widths, escaped names and `always @*` blocks that
never wake under SystemVerilog's start-up rules, and it cannot put memories behind a wrapper.
"""
