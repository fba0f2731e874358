"""The market: its parameters, today's curve and its formulas."""
