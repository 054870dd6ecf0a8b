"""Conditional laws: ``K(u)`` given a few numbers for each row."""
