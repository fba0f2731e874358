"""From a run's tables to its result."""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import xarray as xr
from distributed import Client

from esg.calibration.moves import Sensitivities
from esg.cluster.checkpoint import Checkpoint
from esg.core.errors import InputError
from esg.core.notes import Caution, cautions, in_order
from esg.files.runfile import named_files
from esg.kernels.sampling import REPLICATES
from esg.scenarios.source import Source
from esg.simulation.moments import Replicates
from esg.simulation.recipe import Scenarios
from greeks.contracts.base import Contract, Portfolio
from greeks.contracts.registry import parse_contract
from greeks.inforce.reading import Inforce
from greeks.products.flows import BASE_CONTRACT
from greeks.projection.case import Case
from greeks.projection.lineup import Lineup
from greeks.projection.settings import QUOTED, Estimate
from greeks.valuation import fair_fee
from greeks.valuation.precision import refine, targeted
from greeks.valuation.question import Question
from greeks.valuation.result import add_policies, to_result

if TYPE_CHECKING:
    from esg.calibration.fit import Fit

_SPREAD_BUMP = 0.02  # a narrower one makes a gamma much noisier
_WORTH_SPREADING = 500  # policies


def _digest(name: str) -> str:
    with open(name, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _estimate(given: object, scenarios: Scenarios, portfolio: Portfolio) -> Estimate:
    """Plain outer scenarios get plain inner paths, as in the paper."""
    given, inforce = {} if given is None else given, portfolio.inforce
    if isinstance(given, Mapping):
        sampling = given.get(
            "inner_sampling", "random" if scenarios.sampling == "random" else "sobol"
        )
        defaults: dict[str, Any] = {"inner_paths": 10 if str(sampling).lower() == "random" else 32}
        if inforce:  # its paths cost far more than their scenario, so they take few
            defaults = {
                "inner_paths": 2,
                "cash_flows": True,
                "base_contract": inforce.has_base_terms,
            }
        if given.get("spread") is True:
            # A mirrored pair serves likelihood ratios, which a user's own rule may need.
            paired = given.get("methods") or any(each.rules.is_a_users for each in portfolio.blocks)
            defaults["inner_paths"] = 2 if paired else 1
            if isinstance(bump := given.get("bump", {}), Mapping):
                given = {**given, "bump": {"spot": _SPREAD_BUMP, **bump}}
        given = {"inner_sampling": sampling, **defaults, **given}
    estimate = Estimate.parse(given, "estimate")
    for key in "fair_fee", "base_contract", "spread":
        if getattr(estimate, key) and not inforce:
            raise InputError(f'estimate.{key} = true: needs a contract of type "book"')
    return estimate


def _quoted(estimate: Estimate, fit: "Fit | None") -> Sensitivities | None:
    greeks = [greek for greek in QUOTED if greek in estimate.greeks]
    for greek in greeks:
        if not (fit and getattr(fit.settings, QUOTED[greek])):
            raise InputError(
                f'estimate.greeks has "{greek}", which needs calibration.{QUOTED[greek]}: it is a '
                "derivative to those quotes"
            )
    if not (fit and greeks):
        return None
    from esg.calibration.sensitivity import sensitivities

    return sensitivities(fit, greeks, estimate.bump.volatility)


def _of_vegas(fit: "Fit", case: Case) -> Iterator[str]:
    if pull := max(each.problem.pull for each in fit.solutions) * bool(fit.settings.previous):
        text = (
            f"The pull of {pull:g} toward calibration.previous holds the fit back, and so makes "
            "vegas to quotes smaller than the moves that later fits will follow."
        )
        yield Caution(text) if pull > 0.1 else text
    per_year, curve = case.source.header.recipe.dates_per_year, case.market.volatility_curve
    if (
        curve
        and per_year < 12
        and (np.abs((np.array(curve.tenors) * per_year + 0.5) % 1 - 0.5) > 0.05).any()
    ):
        yield Caution(
            "Some quotes mature between the scenarios' dates, which blurs the rows of surface_vega "
            "next to them by up to a tenth; set scenarios.dates_per_year = 12."
        )


@dataclass(frozen=True)
class Run:
    """Every file is read and every input checked before there is a cluster."""

    contract: Contract
    question: Question
    files: dict[str, str]  # the SHA-256 of each that was read
    fit: "Fit | None"

    @classmethod
    def of(
        cls, source: Source, contract: object, estimate: object, fit: "Fit | None" = None
    ) -> Self:
        terms = parse_contract(contract)
        portfolio = terms.portfolio(source.header)
        wanted = _estimate(estimate, source.header.scenarios, portfolio)
        lineup = Lineup.of(portfolio, portfolio.flows + BASE_CONTRACT * wanted.base_contract)
        groups = portfolio.inforce.groups.values() if portfolio.inforce else ()
        question = Question.of(source, lineup, wanted, [*groups], _quoted(wanted, fit))
        run = cls(terms, question, {}, fit)
        run.files.update({name: _digest(name) for name in named_files(run.record())})
        if wanted.precision:
            targeted(wanted.precision, run.question.plan)
        return run

    @property
    def case(self) -> Case:
        return self.question.case

    @property
    def inforce(self) -> Inforce | None:
        return self.question.lineup.portfolio.inforce

    def record(self) -> dict[str, Any]:
        """The inputs as the tables of a run file, defaults filled in."""
        return {
            "market": self.case.market.record(),
            **({"calibration": self.fit.settings.record()} if self.fit else {}),
            "scenarios": self.case.source.header.scenarios.record(),
            "contract": self.contract.record(),
            "estimate": self.case.estimate.record(),
        }

    @property
    def notes(self) -> list[str]:
        """What there is to say before anything is computed."""
        case, contract = self.case, self.contract
        return [
            *self.question.plan.notes,
            *(self.fit.notes if self.fit else ()),
            *case.source.notes(),
            *contract.notes("contract"),
            *contract.notes_in(case.market),
            *case.estimate.notes("estimate"),
            *(self.inforce.notes if self.inforce else ()),
            *self.question.lineup.notes(),
            *self._advice(),
        ]

    def _advice(self) -> Iterator[str]:
        policies, estimate = len(self.question.lineup.portfolio), self.case.estimate
        if estimate.spread is None and policies >= _WORTH_SPREADING:
            yield (
                f"All {policies:,} policies share every scenario. With estimate.spread = true and "
                "many more scenarios, the same time would buy far smaller errors on the totals."
            )
        if self.fit and self.case.quoted:
            yield from _of_vegas(self.fit, self.case)
        count = self.case.source.header.count
        if estimate.spread and not estimate.precision and REPLICATES <= count < policies / 8:
            yield (
                f"Each policy meets at least {REPLICATES} scenarios, so a scenarios.count of up to "
                f"{policies:,} would take little longer than {count:,} does."
            )

    @np.errstate(all="ignore")  # what is not finite is reported by name
    def valued(
        self, client: Client, checkpoint: Checkpoint | None = None
    ) -> tuple[xr.Dataset, Replicates]:
        """The result, and its estimates by replicate."""
        question, case, inforce = (
            replace(self.question, checkpoint=checkpoint),
            self.case,
            self.inforce,
        )
        if case.estimate.precision:
            totals, missed = refine(question, case.estimate.precision, client)
        else:
            totals, missed = question.totals(case.source.header.chunks, client), None
        result = to_result(case, question.plan, totals, missed)
        result.attrs |= {"inputs": self.record(), "files": self.files}
        result.attrs["notes"] += self.notes
        if self.fit:
            result.attrs["calibration"] = self.fit.summaries
        if inforce:
            add_policies(result, inforce, totals, question.plan.size, bool(case.estimate.spread))
            if case.estimate.fair_fee:
                fair_fee.add_to(result, question, inforce, client)
        notes = result.attrs["notes"]
        result.attrs |= {"notes": [*map(str, in_order(notes))], "cautions": cautions(notes)}
        return result, totals.replicates
