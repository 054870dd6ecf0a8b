"""Distributions: densities, tails and quantiles, one distribution a column."""
