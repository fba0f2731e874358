"""A run's files: checked before it starts, and replaced as one set when it ends."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import xarray as xr
from distributed import Client

from esg.core.errors import Error, InputError
from esg.files.writing import PAGES, FileSet, files_among, require_writable, together
from esg.simulation.moments import Replicates
from greeks.reports import display, output
from greeks.reports.tables import tables
from greeks.valuation.run import Run


def _stage(result: xr.Dataset, target: Path, files: FileSet) -> None:
    output.stage(tables(result, copy=False), result.attrs, display.panels(result), target, files)


@dataclass(frozen=True)
class Delivery:
    run: Run
    output: Path | None
    report: Path | None
    checkpoint: Path | None

    def check(self, run_file: object) -> None:
        inforce, wanted = self.run.inforce, self.run.case.estimate
        inputs = [*self.run.files, *files_among([run_file])]
        if self.output:
            groups = sum(len(labels) for labels, _ in inforce.groups.values()) if inforce else 0
            expected = {
                "fair_fee": wanted.fair_fee,
                "groups": groups,
                "policies": inforce,
                "fair_fees": wanted.fair_fee and inforce and len(inforce.by_product[0]) > 1,
                "cash_flows": wanted.cash_flows,
                "ladder": wanted.ladder,
                "exposures": wanted.greeks,
                "group_exposures": groups and wanted.greeks,
            }
            names = [name for name, present in expected.items() if present]
            rows = groups * self.run.question.plan.estimates, len(inforce.ids) if inforce else 0
            output.check(self.output, inputs, names, max(rows))
        if self.report:
            require_writable(self.report, PAGES, inputs)
        if self.checkpoint and self.checkpoint.suffix.lower() in (*output.SUFFIXES, *PAGES):
            raise InputError(
                f"{self.checkpoint}: is named like a table or page; end it in .checkpoint"
            )

    def write(self, result: xr.Dataset, replicates: Replicates, client: Client) -> None:
        with together() as files:
            if self.output:
                _stage(result, self.output, files)
            if self.report:
                with files.staged(self.report) as scratch:
                    from greeks.reports.pages import valuation_report

                    try:
                        page = valuation_report(self.run.question, result, replicates, client)
                    except Error as failure:
                        failure.args = (f"{self.report}: cannot build it: {failure}",)
                        raise
                    scratch.write_text(page, "utf-8")


@contextmanager
def keeping(result: object) -> Iterator[None]:
    """Whatever stops the run from here on carries its finished result."""
    try:
        yield
    except (Error, KeyboardInterrupt) as failure:
        vars(failure)["result"] = result
        raise


def rescue(result: xr.Dataset) -> Path | None:
    """Write the tables to a new private folder, if there is room for one."""
    try:
        folder = Path(tempfile.mkdtemp(prefix="va-greeks-"))
    except OSError:
        return None
    try:
        with together() as files:
            _stage(result, folder / "results.csv", files)
    except Error:
        shutil.rmtree(folder, ignore_errors=True)
        return None
    return folder
