"""Contracts, one to a file."""
