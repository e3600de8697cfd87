"""Graphs in the Neuromorphic Intermediate Representation as networks; see docs/guides/nir.md."""
