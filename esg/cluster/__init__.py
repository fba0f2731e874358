"""Dask: clients, tasks, and the fold that maps a job over chunks."""
