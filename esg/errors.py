"""The failures that a user can act on. Commands print their message and no traceback."""


class Error(Exception):
    """Base of every error that this product raises on purpose."""


class InputError(Error, ValueError):
    """A setting or an input file is wrong."""


class StoreError(Error):
    """A scenario store is absent, unfinished, damaged or not the one asked for."""


class ClusterError(Error):
    """The Dask cluster cannot do the work."""
