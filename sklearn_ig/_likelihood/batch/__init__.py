"""Many small regressions, solved side by side."""
