"""Short-rate models, one to a file."""

from collections.abc import Mapping
from typing import Annotated, Any, TypeAlias

from pydantic import BeforeValidator, SerializeAsAny

from esg.files.settings import suggest
from esg.market.rates.base import RateModel
from esg.market.rates.cir import CIR
from esg.market.rates.hull_white import HullWhite

MODELS: dict[str, type[RateModel]] = {"cir": CIR, "hull_white": HullWhite}
CERTAIN = {"model": "hull_white", "kappa": 0.0, "sigma": 0.0}  # the rate follows the curve


def model_name(given: object) -> str:
    name = given.get("model", "cir") if isinstance(given, Mapping) else "cir"
    return str(name).strip().lower().replace("-", "_").replace(" ", "_")


def _chosen(given: Any) -> Any:
    if not isinstance(given, Mapping):
        return given
    if (name := model_name(given)) not in MODELS:
        raise ValueError(f"unknown model; {suggest(name, MODELS)}")
    if given.keys() == {"kappa", "sigma"}:
        raise ValueError('add theta and r0 for CIR, or model = "hull_white"')
    return MODELS[name].model_validate({**given, "model": name})


Rate: TypeAlias = Annotated[SerializeAsAny[RateModel], BeforeValidator(_chosen)]
