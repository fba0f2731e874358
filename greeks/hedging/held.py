"""What the instruments that are held today have gained since an earlier run."""

from collections.abc import Mapping, Sequence

import numpy as np

from esg.market.parameters import Market
from greeks.hedging.instruments import Struck
from greeks.hedging.series import Series, gain
from greeks.hedging.settings import Instrument
from greeks.projection.rolling import Mark


def gains_by_step(
    instruments: Sequence[Instrument], first: Market, days: int, markets: Mapping[str, Market]
) -> dict[str, float]:
    """Given the market after each step, of which the first lets the days pass."""
    start, gains = Mark(0, first), np.zeros(len(markets))
    for terms in instruments:
        if terms.held:
            maturity = terms.maturity and terms.maturity + days / 365
            struck = Struck.of(terms.model_copy(update={"maturity": maturity}), start.market)
            series, price = Series(struck, 0, 0), struck.worth(start.market)
            each = [gain(series, start, Mark(days, to), (price, None)) for to in markets.values()]
            gains += terms.held * np.diff(each, prepend=0)
    return dict(zip(markets, gains.tolist(), strict=True))
