"""Each type of `[contract]` table, as policies with rules."""
