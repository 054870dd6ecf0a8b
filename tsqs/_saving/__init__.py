"""Versioned records of plain data, which outlive the classes that wrote them."""
