"""Products as forward rules, and nothing else. `greeks.compiler` derives the rest."""
