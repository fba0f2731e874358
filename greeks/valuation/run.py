"""From a run's tables to its result."""

import datetime
import hashlib
from collections import Counter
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
from greeks.inforce.controls import control_totals
from greeks.inforce.reading import Inforce
from greeks.products.flows import BASE_CONTRACT
from greeks.projection.case import Case
from greeks.projection.lineup import Lineup
from greeks.projection.rolling import Mark, Roll
from greeks.projection.settings import QUOTED, Estimate
from greeks.valuation import fair_fee
from greeks.valuation.dating import Dating, with_years
from greeks.valuation.plan import Plan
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
    tables: dict[str, Any]  # the contract and estimate, as they were given
    portfolio: Portfolio  # as of its own date
    date: datetime.date | None
    marks: list[Mark]  # from then to today
    rolling: list[str]  # notes on that
    paid: dict[str, float]  # in that time

    @classmethod
    def of(
        cls, source: Source, contract: object, estimate: object, fit: "Fit | None" = None
    ) -> Self:
        header, given = source.header, {"contract": contract, "estimate": estimate}
        terms = parse_contract(with_years(contract, header.market))
        dating = Dating(terms, header.market)
        filed = dating.filed.model_copy(
            update={"curve": header.market.curve, "date": header.market.date}
        )
        portfolio, date = terms.portfolio(replace(header, market=filed)), terms.valuation_date
        if portfolio.inforce and np.isfinite(portfolio.inforce.day):
            date = datetime.date.fromordinal(int(portfolio.inforce.day))
        wanted, marks = (
            _estimate(estimate, header.scenarios, portfolio),
            dating.marks(portfolio, date),
        )
        flows, paid = portfolio.flows + BASE_CONTRACT * wanted.base_contract, Counter[str]()
        if len(marks) == 1:
            lineup = Lineup.of(portfolio, flows)
        elif wanted.fair_fee:
            raise InputError(
                "estimate.fair_fee: is as of the policy file, so cannot be rolled forward"
            )
        else:
            lineup = (roll := Roll.of(portfolio, flows, marks, date)).lineup(-1)
            for position in roll.positions:
                paid.update(position.paid)
            if not len(lineup.portfolio.remaining):
                raise InputError(
                    f"market.date = {header.market.date}: the contract has ended by then"
                )
        groups = portfolio.inforce.groups.values() if portfolio.inforce else ()
        question = Question.of(source, lineup, wanted, [*groups], _quoted(wanted, fit))
        amounts = {flow.name: float(paid[flow.name]) for flow in flows}
        run = cls(terms, question, {}, fit, given, portfolio, date, marks, dating.notes, amounts)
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

    def rolled(self, marks: list[Mark], today: datetime.date | None = None) -> Roll:
        """`today` starts the calendar of a contract that has no date."""
        return Roll.of(self.portfolio, self.question.lineup.flows, marks, self.date or today)

    def at(self, roll: Roll, number: int) -> Question:
        """The value alone, at one of its marks, on the same random numbers."""
        case, lineup = self.case, roll.lineup(number)
        source = Source.at(roll.marks[number].market, case.source.header.scenarios)
        estimate = case.estimate.model_copy(update={"greeks": [], "cash_flows": False})
        moved = Case.of(source, lineup, estimate, None).in_arithmetic(case.arithmetic)
        return Question(moved, Plan(self.question.plan.quantities[:1], 0, []), lineup, [], False)

    def on(self, marks: list[Mark]) -> tuple[Question | None, float]:
        """At the last of these, unless it has ended; and claims less fees since the one before."""
        roll = self.rolled(marks)
        ended = roll.positions[-1].period.passed == len(self.portfolio.dates)
        return None if ended else self.at(roll, -1), roll.net_paid(-1)

    def for_greeks(self, question: Question, greeks: list[str]) -> Question:
        """Their totals, each by its best method."""
        wanted = {"greeks": greeks}
        quoted = _quoted(self.case.estimate.model_copy(update=wanted), self.fit)
        asked = question.asking(wanted, question.case.source.header.count, quoted=quoted)
        return replace(asked, groups=[], by_policy=False)

    def at_a_fixed_count(self, client: Client) -> Self:
        """With as many scenarios as its precision needs."""
        if not (precision := self.case.estimate.precision):
            return self
        source, used = self.case.source, refine(self.question, precision, client)[0].scenarios
        case = replace(self.case, source=replace(source, header=source.header.resized(count=used)))
        return replace(self, question=replace(self.question, case=case))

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
            *self.rolling,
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
        if len(self.marks) > 1:
            result.attrs["rolled"] = {"days": int(self.marks[-1].day), "paid": self.paid}
        if inforce:
            result.attrs["controls"] = control_totals(inforce)
            add_policies(result, inforce, totals, question.plan.size, bool(case.estimate.spread))
            if case.estimate.fair_fee:
                fair_fee.add_to(result, question, inforce, client)
        notes = result.attrs["notes"]
        result.attrs |= {"notes": [*map(str, in_order(notes))], "cautions": cautions(notes)}
        return result, totals.replicates
