"""Riders whose value jumps get no pathwise Greeks, and the others keep them."""

import pytest

import greeks
from tests.desk import BLACK

WITHDRAWAL = {"benefits": "withdrawal", "withdrawal_rate": 0.07}
WINDOW = {"benefits": "income", "exercise_from": 2, "take_up": 0.3}
PRO_RATA = {"reduction": "pro_rata"}


@pytest.mark.parametrize(
    ("riders", "lapse", "jumps"),
    [
        ([WITHDRAWAL, WINDOW | PRO_RATA], 0, True),
        ([WITHDRAWAL | PRO_RATA], 0.1, True),
        ([WITHDRAWAL | PRO_RATA], 0, False),
        ([WITHDRAWAL, {"benefits": "death"} | PRO_RATA], 0.1, False),
        ([WITHDRAWAL | PRO_RATA | {"benefits": "death+lifetime"}], 0.1, False),
    ],
)
def test_the_default_delta_agrees_with_a_ladder_of_values(client, riders, lapse, jumps):
    policy = {"product": "p", "account": 60, "guarantee_base": 100, "age": 70, "term": 15}
    contract = {"type": "book", "policies": [policy], "lapse": lapse}
    contract["products"] = {"p": {"riders": dict(zip("ab", riders, strict=False))}}
    contract["mortality"] = {"modal_age": 85, "dispersion": 10}
    result = greeks.run(
        market=BLACK,
        scenarios={"count": 2**15, "years": 15, "steps_per_year": 1},
        contract=contract,
        estimate={"greeks": ["delta"], "ladder": {"spot": [-0.03, 0.03]}},
        scheduler=client,
    )
    delta = result.tables()["estimates"].set_index("measure").loc["delta"]
    assert (delta.method != "pathwise") == jumps
    assert any("jump when its account empties" in note for note in result.notes) == jumps
    low, high = result.ladder_value.values.ravel()
    assert delta.estimate == pytest.approx((high - low) / 6, abs=4 * delta.stderr + 0.002)
