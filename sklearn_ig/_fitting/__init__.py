"""Likelihoods with their derivatives, the Newton solver and pooling: arrays in, parameters out."""
