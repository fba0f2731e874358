"""Compiled kernels that no single contract owns."""
