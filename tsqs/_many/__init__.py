"""Many fits at once: of several orders, or of several series."""
