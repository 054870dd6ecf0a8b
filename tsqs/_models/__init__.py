"""The statsmodels interface of each process."""
