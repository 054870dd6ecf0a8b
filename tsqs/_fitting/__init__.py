"""A process on a series, and the plain facts of its fit."""
