"""Test benches round a core, and the checking of vectors on them."""
