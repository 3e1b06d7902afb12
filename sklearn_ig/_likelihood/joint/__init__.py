"""Likelihoods that are built from those of the families: a defective fraction, and competing modes."""
