"""A validation's findings as text."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from esg.core.console import Panel, rounded


def verdict(report: dict[str, Any]) -> str:
    rows = [*report["tests"], *report.get("quotes", ())]
    failed = sum(not row["passed"] for row in rows)
    return f"{failed} of {len(rows)} tests failed." if failed else "Every test passed."


def _of_quotes(kind: str, quotes: list[dict[str, Any]]) -> Panel:
    (scale, unit), rows = (100, "%") if kind == "option" else (1e4, "bp"), []
    for maturity in sorted({row["maturity"] for row in quotes}):
        own = [row for row in quotes if row["maturity"] == maturity]
        quoted, model, observed, stderr = (
            scale * np.array([row[name] for row in own])
            for name in ("quoted", "expected", "observed", "stderr")
        )
        gaps = model - quoted, observed - quoted, observed - model, stderr
        failed = sum(not row["passed"] for row in own)
        sizes = (f"{np.mean(gap**2) ** 0.5:.2f}" for gap in gaps)
        rows.append(
            [f"{maturity:.3g}", str(len(own)), *sizes, f"{failed} FAILED" if failed else "ok"]
        )
    headings = [
        "Years",
        "Quotes",
        "Model\nless quote",
        "Scenarios\nless quote",
        "Scenarios\nless model",
    ]
    title = f"{kind.title()}s repriced: root mean squares of volatility, in {unit}"
    return Panel(title, [*headings, "Std error", ""], rows, 0, 1)


def panels(report: dict[str, Any]) -> Iterator[Panel]:
    rows = [
        [
            row["test"],
            f"{row['time']:.4g}",
            f"{row['expected']:.6g}",
            *rounded(row["observed"], row["stderr"]),
            f"{float(format(row['limit'], '.2g')):g}",
            "ok" if row["passed"] else "FAILED",
        ]
        for row in report["tests"]
    ]
    headings = ["Test", "Years", "Expected", "Observed", "Std error", "Gap allowed", ""]
    yield Panel(f"Scenario set {report['scenario_set']['identity']}", headings, rows, 1, 2)
    for kind in "option", "swaption":
        if own := [row for row in report.get("quotes", ()) if row["kind"] == kind]:
            yield _of_quotes(kind, own)
