"""Masquelier and Thorpe's hierarchy, which learns visual features by STDP."""
