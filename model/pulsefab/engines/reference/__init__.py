"""The specification of the built-in rules, by hand and in plain Python integers."""
