"""Dask collections, read one partition at a time."""
