"""The files that the cases name. Each leaves a choice for some key to make."""

import numpy as np
import pandas as pd

from tests import quotes

AGES = np.arange(40, 111)


def _deaths(modal):
    return (0.6 / (1 + np.exp((modal - AGES) / 9))).round(6)


def _workbook(path, **sheets):
    with pd.ExcelWriter(path) as book:
        for name, table in sheets.items():
            table.to_excel(book, sheet_name=name, index=False)


def write(folder):
    def table(**columns):
        return pd.DataFrame({"age": AGES, **columns})

    surface, matrix = quotes.surface(maturities=(0.5, 1, 2, 5)), quotes.matrix()
    surface.volatility += 0.002 * np.sin(np.arange(len(surface)))
    matrix.volatility += 0.0002 * np.sin(np.arange(len(matrix)))
    days = "02/03/2026", "03/02/2026"
    dates = ["2025-12-31", "2026-01-31", "2026-02-15"]
    history = pd.DataFrame({"date": dates, "spot": [95.5, 108, 100]})
    tables = {
        "first.csv": table(qx=_deaths(100)),
        "second.csv": table(qx=_deaths(104)),
        "parts.csv": table(healthy=_deaths(100), sick=_deaths(95)),
        "years.csv": pd.concat(table(year=1950 + n, qx=_deaths(100 + n)) for n in (0, 1)),
        "scale.csv": table(improvement=0.01),
        "steep.csv": table(improvement=0.02),
        "scales.csv": table(slow=0.01, fast=0.02),
        "curve.csv": pd.DataFrame({"tenor": [1, 9], "low": [0.03, 0.04], "high": [0.04, 0.05]}),
        "other_curve.csv": pd.DataFrame({"tenor": [1, 9], "low": [0.02, 0.03]}),
        "curves.csv": pd.DataFrame(
            {"date": days, "A1Y": [0.01, 0.02], "A9Y": 0.03, "B1Y": 0.04, "B9Y": 0.05}
        ),
        "map.csv": pd.DataFrame({"fund": ["mix"], "1": 0.5, "2": 0.3, "3": 0.2}),
        "other_map.csv": pd.DataFrame({"fund": ["mix"], "1": 0.7, "2": 0.1, "3": 0.2}),
        "history.csv": history,
        "other_history.csv": history.assign(spot=[95.5, 112, 100]),
        "crash.csv": history.assign(
            date=["2025-12-31", "2026-01-02", "2026-02-15"], spot=[95, 60, 61]
        ),
        "download.csv": history.assign(
            date=["31/12/2025", "31/01/2026", "15/02/2026"],
            other=[95, 112, 100],
            volatility=0.9,
            **{"DGS1": 3.0, "DGS10": 4.0, "Swap 1Y": 3.2, "Swap 10Y": 4.2},
        ),
        "options.csv": surface,
        "other_options.csv": surface.assign(volatility=surface.volatility + 0.01),
        "dated_options.csv": pd.concat(
            surface.assign(date=day, volatility=surface.volatility + n / 100)
            for n, day in enumerate(days)
        ),
        "swaptions.csv": matrix,
        "other_swaptions.csv": matrix.assign(volatility=matrix.volatility * 1.1),
        "lognormal.csv": matrix.assign(volatility=matrix.volatility * 30),
        "dated_swaptions.csv": pd.concat(
            matrix.assign(date=day, volatility=matrix.volatility + n / 1000)
            for n, day in enumerate(days)
        ),
    }
    row = {"id": "ab", "kind": "x", "account": 100.5, "cash_value": 90, "guarantee_base": 110}
    policies = pd.DataFrame([row, row | {"id": "cd", "kind": "y"}])
    policies = policies.assign(issue_date=days[0].replace("2026", "2024"), sex=[1, 2], count=3)
    tables |= {"book.csv": policies, "other_book.csv": policies.assign(account=80.5)}
    tables["held.csv"] = policies.rename(columns={"account": "mix"})
    for name, each in tables.items():
        each.to_csv(folder / name, index=False)
    for name, (long, down, across) in {
        "options_grid.csv": (surface, "maturity", "strike"),
        "swaptions_grid.csv": (matrix, "expiry", "tenor"),
    }.items():
        long.pivot(index=down, columns=across).volatility.to_csv(folder / name)
    (folder / "chain.csv").write_text(quotes.chain_text())
    _workbook(folder / "tables.xlsx", a=tables["first.csv"], b=tables["second.csv"])
    _workbook(folder / "scales.xlsx", a=tables["scale.csv"], b=tables["steep.csv"])
