"""The `[estimate]` table."""

from typing import Literal

from pydantic import Field

from esg.settings import Seed, Settings, Whole

Greek = Literal["delta", "gamma"]
Method = Literal["bump", "pathwise", "likelihood_ratio", "mixed", "mixed_pw_lr"]


class Bump(Settings):
    """Sizes of central differences."""

    spot: float = Field(default=0.005, ge=1e-6, le=0.5)


class Estimate(Settings):
    inner_paths: Whole = Field(default=10, ge=1, le=10**9)
    seed: Seed = 2
    greeks: list[Greek] = Field(default=["delta", "gamma"])
    methods: list[Method] | None = Field(default=None, min_length=1)
    bump: Bump = Field(default_factory=Bump)
