"""Remaining life from sensor histories, by landmarks (van Houwelingen, 2007)."""
