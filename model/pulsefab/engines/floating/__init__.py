"""The network before quantisation, in floats."""
