"""From a run's tables to its result."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, Self

import numpy as np
import xarray as xr
from distributed import Client

from esg.core.blocks import Array
from esg.core.errors import InputError
from esg.core.notes import cautions, in_order
from esg.files.runfile import named_files
from esg.scenarios.source import Source
from esg.simulation.recipe import Scenarios
from greeks.contracts.base import Contract, Portfolio
from greeks.contracts.book import portfolio_of
from greeks.contracts.registry import parse_contract
from greeks.inforce.groups import MOST_GROUPS
from greeks.inforce.reading import Inforce
from greeks.products.flows import BASE_CONTRACT
from greeks.projection.case import Case
from greeks.projection.lineup import Lineup
from greeks.projection.settings import Estimate
from greeks.valuation import arithmetic, fair_fee
from greeks.valuation.plan import Plan
from greeks.valuation.precision import refine, targeted
from greeks.valuation.question import Question
from greeks.valuation.result import add_policies, to_result

_SPREAD_BUMP = 0.02  # a narrower one makes a gamma much noisier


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


def _question(source: Source, lineup: Lineup, estimate: Estimate, groups: Any = ()) -> Question:
    case = Case.of(source, lineup, estimate)
    plan = Plan.of(case)
    return Question(
        case.in_arithmetic(arithmetic.choose(case, plan, lineup)), plan, lineup, [*groups]
    )


@dataclass(frozen=True)
class Run:
    """Every file is read and every input checked before there is a cluster."""

    contract: Contract
    question: Question
    files: dict[str, str]  # the SHA-256 of each that was read

    @classmethod
    def of(cls, source: Source, contract: object, estimate: object) -> Self:
        terms = parse_contract(contract)
        portfolio = terms.portfolio(source.header)
        wanted = _estimate(estimate, source.header.scenarios, portfolio)
        lineup = Lineup.of(portfolio, portfolio.flows + BASE_CONTRACT * wanted.base_contract)
        groups = portfolio.inforce.groups.values() if portfolio.inforce else ()
        run = cls(terms, _question(source, lineup, wanted, groups), {})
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
            *case.source.notes(),
            *contract.notes("contract"),
            *contract.notes_in(case.market),
            *case.estimate.notes("estimate"),
            *(self.inforce.notes if self.inforce else ()),
            *self.question.lineup.notes(),
        ]

    def asking(self, estimate: Mapping[str, Any], count: int) -> Self:
        """Another question of the same paths, on the first `count` scenarios."""
        case, kept = (
            self.case,
            {"seed", "inner_paths", "inner_sampling", "key_rates", "bump", "spread"},
        )
        wanted = {**case.estimate.model_dump(include=kept), "greeks": [], **estimate}
        source = replace(case.source, header=case.source.header.resized(count=count))
        asked = Estimate.parse(wanted, "estimate")
        return replace(
            self, question=_question(source, self.question.lineup, asked, self.question.groups)
        )

    def _add_fair_fees(self, result: xr.Dataset, inforce: Inforce, client: Client) -> None:
        plain, field = (
            self.asking({"arithmetic": "double"}, result.attrs["scenarios_used"]).case,
            self.case.estimate.fair_fee_of,
        )
        labels, members = inforce.by_product
        if not 1 < len(labels) <= MOST_GROUPS:
            labels, members = [""], 0 * members

        @cache
        def valued(*fees: float) -> Array:
            """Net values and their errors: the book's, and then each product's."""
            portfolio = portfolio_of(fair_fee.charging(inforce, field, np.array(fees)[members]))
            lineup = Lineup.of(portfolio, portfolio.flows)
            question = _question(plain.source, lineup, plain.estimate, [(labels, members)])
            question = replace(question, by_policy=False)
            moments = question.totals(plain.source.header.chunks, client).tally.moments()
            return np.array([moments.mean, moments.stderr])[:, :: question.plan.size]

        highest = f"No {field.replace('_', ' ')} up to {fair_fee.HIGHEST:.0%} pays for the claims"
        (fee,), (error,) = fair_fee.solve(lambda one: valued(*[*one] * len(labels))[:, :1], 1)
        if np.isnan(fee):
            result.attrs["notes"].append(f"{highest}.")
        else:
            result["fair_fee"], result["fair_fee_stderr"] = fee, error
        ample = valued(*[0.0] * len(labels))[0, 1:] < 0
        if ample.any():
            which = ", ".join(np.array(labels)[ample]) or "the book"
            result.attrs["notes"].append(
                f"The other fees of {which} already exceed the claims, so the fair {field} is 0."
            )
        if len(labels) > 1:
            fees, errors = fair_fee.solve(lambda each: valued(*each)[:, 1:], len(labels))
            result.coords["product"] = np.array(labels, object)
            result["product_fair_fee"] = "product", fees
            result["product_fair_fee_stderr"] = "product", errors
            if unmet := [label for label, each in zip(labels, fees, strict=True) if np.isnan(each)]:
                result.attrs["notes"].append(f"{highest} of {', '.join(unmet)}.")

    @np.errstate(all="ignore")  # what is not finite is reported by name
    def result(self, client: Client) -> xr.Dataset:
        question, case, inforce = self.question, self.case, self.inforce
        if case.estimate.precision:
            totals, missed = refine(question, case.estimate.precision, client)
        else:
            totals, missed = question.totals(case.source.header.chunks, client), None
        result = to_result(case, question.plan, totals, missed)
        result.attrs |= {"inputs": self.record(), "files": self.files}
        result.attrs["notes"] += self.notes
        if inforce:
            add_policies(result, inforce, totals, question.plan.size)
            if case.estimate.fair_fee:
                self._add_fair_fees(result, inforce, client)
        notes = result.attrs["notes"]
        result.attrs |= {"notes": [*map(str, in_order(notes))], "cautions": cautions(notes)}
        return result
