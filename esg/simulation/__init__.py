"""One chunk in memory: its recipe, outer scenarios, inner paths and moments."""
