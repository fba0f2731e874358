"""Mortality: the `mortality` table of a contract, and the files that it names."""
