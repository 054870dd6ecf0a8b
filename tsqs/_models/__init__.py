"""The statsmodels face of each process."""
