"""The engine for every feature, compiled by numba, and what the float engine shares with it."""
