"""From Greeks to trades, explained profit and back-tests."""
