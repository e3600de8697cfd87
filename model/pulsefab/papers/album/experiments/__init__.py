"""What `pulsefab reproduce` runs for this paper; `pulsefab.papers.reproduce` says how."""
