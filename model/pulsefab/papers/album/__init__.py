"""Vassilakis, Feng and Buxton's Temporal Album: recognition by transient synchrony."""
