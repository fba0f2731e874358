"""From a product's forward rules to a SIMD kernel with its derivatives.

    rules ─▶ tracing ─▶ program ─▶ derive ─▶ emit ─▶ native
                └──────▶ plain: the same rules on NumPy arrays

Only numbers and the names of operations pass from a program into its kernel's source.
"""
