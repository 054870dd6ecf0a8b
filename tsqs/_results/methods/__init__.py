"""The public methods of results, by topic. Each only delegates to a function of the record."""
