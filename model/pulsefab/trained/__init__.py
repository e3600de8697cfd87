"""Trained networks: scoring one on a data set, and taking one from or to other tools."""
