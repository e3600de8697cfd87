"""A board's whole design in simulation, reached through its UART pins."""
