"""Transistor cells, checked against the model. See docs/guides/analog.md."""
