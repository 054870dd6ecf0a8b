"""Processes as plain arrays: transform, domain, start, simulator, law."""
