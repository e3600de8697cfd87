"""The constrained-random regression; docs/results/verification.md says what a seed stands for."""
