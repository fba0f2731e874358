"""A regular package, so that no installed `tests` package can shadow it."""
