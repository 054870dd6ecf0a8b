"""Densities, tails and quantiles from a transform alone."""
