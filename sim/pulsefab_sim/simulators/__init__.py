"""Finding, building for and running Verilator and Icarus Verilog."""
