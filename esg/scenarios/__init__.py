"""Whole scenario sets: their sources, generation, validation and export."""
