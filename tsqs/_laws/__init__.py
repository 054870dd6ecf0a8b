"""Distributions: densities, tails and quantiles, one law a column."""
