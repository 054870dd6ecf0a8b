"""The departures from the paper that guard a default fit against far responses."""
