"""What `pulsefab reproduce` runs for the tools; `pulsefab.papers.reproduce` says how."""
