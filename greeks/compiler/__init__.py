"""From a product's forward rules to a SIMD kernel with its derivatives.

    rules ─▶ tracing ─▶ program ─▶ derive ─▶ emit ─▶ native
      │         └──────▶ probe ─▶ steps: a search for the jumps that a user's rule hides
      └──────▶ plain: the same rules on NumPy arrays

Only numbers and the names of operations pass from a program into its kernel's source.
"""
