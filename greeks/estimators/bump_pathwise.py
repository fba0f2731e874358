"""Second derivatives as one central difference of a pathwise first derivative."""

from greeks.contracts.base import Depth
from greeks.estimators.base import Estimator
from greeks.estimators.differences import slope
from greeks.estimators.pathwise import delta, rho

ESTIMATORS = [
    Estimator("gamma", "bump_pathwise", slope(delta, "spot"), Depth.DELTA),
    Estimator("rate_convexity", "bump_pathwise", slope(rho, "rate"), Depth.SWEEP),
    Estimator("delta_rate", "bump_pathwise", slope(delta, "rate"), Depth.DELTA),
    Estimator("delta_volatility", "bump_pathwise", slope(delta, "volatility"), Depth.DELTA),
]
