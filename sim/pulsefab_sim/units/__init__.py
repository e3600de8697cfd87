"""Checking one module of a user against one rule, as a bench file describes."""
