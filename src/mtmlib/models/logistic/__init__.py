"""Bayesian variable selection for a binary response."""
