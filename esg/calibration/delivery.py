"""A fit's files: the run file with its market fitted, and the report."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomli_w

from esg.calibration.result import Calibrated
from esg.files.runfile import moved_to, named_files
from esg.files.settings import plain
from esg.files.writing import PAGES, files_among, require_writable, together

_NEEDS_QUOTES = "surface_vega", "swaption_vega"


def check(
    tables: Mapping[str, Any], run_file: Any, output: Path | None, report: Path | None
) -> None:
    """Yesterday's fit may be replaced by today's."""
    calibration = tables.get("calibration")
    if isinstance(calibration, Mapping):
        tables = {**tables, "calibration": {**calibration, "previous": None}}
    inputs = [*named_files(plain(tables)), *files_among([run_file])]
    for target, suffixes in (output, [".toml"]), (report, PAGES):
        if target:
            require_writable(target, suffixes, inputs)


def _run_file(tables: Mapping[str, Any], result: Calibrated, folder: Path) -> str:
    kept = {name: table for name, table in tables.items() if name != "calibration"}
    lines = [
        f"# Fitted to {each['quotes']} {name}, with an RMSE of {each['rmse']:.3g} in volatility."
        for name in ("options", "swaptions")
        if (each := getattr(result, name))
    ]
    wanted = kept.get("estimate", {}).get("greeks")
    if isinstance(wanted, list) and (
        lost := [g for g in wanted if str(g).lower() in _NEEDS_QUOTES]
    ):
        kept["estimate"] = kept["estimate"] | {"greeks": [g for g in wanted if g not in lost]}
        lines.append(f"# Left out, as it needs the quotes: {', '.join(map(str.lower, lost))}.")
    return "\n".join([*lines, "", tomli_w.dumps(moved_to(folder, plain({"market": {}} | kept)))])


def write(
    tables: Mapping[str, Any], result: Calibrated, output: Path | None, report: Path | None
) -> None:
    with together() as files:
        if output:
            with files.staged(output) as scratch:
                scratch.write_text(_run_file(tables, result, output.parent), "utf-8")
        if report:
            with files.staged(report) as scratch:
                from esg.calibration.pages import calibration_report

                scratch.write_text(calibration_report(result), "utf-8")
