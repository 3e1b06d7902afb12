"""Bounds from refits to resamples."""
