"""The engine for any network: a kernel for each population and projection, made from its graph.

LLVM compiles each in a few hundredths of a second. It runs floats as well as integers.
"""
