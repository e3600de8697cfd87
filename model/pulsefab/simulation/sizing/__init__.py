"""Ranges and word lengths for a network, found by a trial run in float and tried in fixed point."""
