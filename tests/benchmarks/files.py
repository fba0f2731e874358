"""What lies around the valuation: reading each kind of file, writing each, and the report."""

import tempfile
import time
from functools import partial
from pathlib import Path

import pandas as pd

from tests.benchmarks.measure import report, side_by_side
from tests.benchmarks.synthetic import write_book
from tests.support import command, merged, question, write_run_file

POLICIES = 200_000


def compare(title, rivals, rounds=2):
    seconds = side_by_side(rivals, rounds, time.perf_counter)
    rows = [[name, each, each / next(iter(seconds.values()))] for name, each in seconds.items()]
    report(title, ["Run", "Seconds", "Ratio"], rows)


def running(path, *flags):
    return partial(command, "greeks", "run", path, *flags, check=True)


def main():
    with tempfile.TemporaryDirectory() as scratch:
        folder, given = Path(scratch), write_book(scratch, POLICIES, 2**16)
        dates = ["issueDate", "matDate", "birthDate", "currentDate"]
        policies = pd.read_csv(given["contract"]["file"], parse_dates=dates)
        policies.to_excel(folder / "book.xlsx", index=False, engine="openpyxl")
        policies.to_parquet(folder / "book.parquet")
        books = {"CSV": given} | {
            kind: merged(given, {"contract": {"file": str(folder / f"book.{kind.lower()}")}})
            for kind in ("xlsx", "Parquet")
        }
        rivals = {kind: partial(question, **each) for kind, each in books.items()}
        compare(f"Reading and checking {POLICIES:,} policies", rivals)
        paths = {kind: write_run_file(folder / f"{kind}.toml", **books[kind]) for kind in books}
        page = "--report", folder / "report.html"
        rivals = {"From CSV": running(paths["CSV"]), "From xlsx": running(paths["xlsx"])}
        rivals["From CSV, with a report"] = running(paths["CSV"], *page)
        for kind in "parquet", "csv", "xlsx":
            rivals[f"From CSV, to {kind}"] = running(
                paths["CSV"], "--output", folder / f"to.{kind}"
            )
        compare("greeks run on them", rivals, rounds=1)
        command("greeks", "init", "--book", path := folder / "example" / "book.toml", check=True)
        compare("The example book", {"Alone": running(path), "With a report": running(path, *page)})
