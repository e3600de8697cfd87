"""Importing graphs in the Neuromorphic Intermediate Representation; see docs/guides/nir.md."""

from .convert import load_nir

__all__ = ["load_nir"]
