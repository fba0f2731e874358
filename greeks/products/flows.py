"""The kinds of cash flow that rules pay."""

from greeks.compiler.rules import Flow

CLAIMS = (Flow("claims", "claims", 1),)
GUARANTEE = (
    Flow("death_claims", "claims", 1),
    Flow("withdrawal_claims", "claims", 1),
    Flow("maturity_claims", "claims", 1),
    Flow("fees", "fees", -1),
)
BASE_CONTRACT = tuple(
    Flow(name, name, 0) for name in ("base_fees", "surrender_charges", "expenses")
)
