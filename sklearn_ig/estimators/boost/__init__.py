"""Boosted first passage (after De Bin and Stikbakke, 2023)."""
