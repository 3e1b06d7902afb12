"""Warranty charts: shipments by lot, and returns by lot and period."""
