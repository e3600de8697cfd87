"""The page that `--report` writes: one HTML file that needs no other."""
