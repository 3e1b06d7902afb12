"""Confidence bounds on a fitted regression: by the delta method, the profile likelihood and r*."""
