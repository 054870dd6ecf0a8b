"""Reading what users bring: values, dates and formulas."""
