"""The quasi-score engine. It knows no particular process."""
