"""From gateware to Verilog, to a bitstream, and into a board."""
