"""Scenario sets on disk, as zarr. `docs/stores.md` describes the format."""
