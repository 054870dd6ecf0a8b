"""Predictive laws and simulation."""
