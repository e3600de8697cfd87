"""The tools that the papers give, on real input and beside the usual methods."""
