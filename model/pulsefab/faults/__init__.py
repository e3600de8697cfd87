"""Faults planted in graphs: which of them some inputs catch, and inputs that catch the rest."""
