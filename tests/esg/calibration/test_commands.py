"""From the example's quotes to a fitted run file, its evidence and its export."""

import json
import tomllib

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import esg
import esg.cli
import greeks
import greeks.cli
from esg.files.runfile import read_run_file
from tests.support import command

SMALL = {"count": 256, "years": 30}


def call(*words, code=0):
    done = CliRunner().invoke(esg.cli.main, [*map(str, words)], catch_exceptions=False)
    assert done.exit_code == code, done.output
    return done


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    path = tmp_path_factory.mktemp("quotes") / "quotes.toml"
    CliRunner().invoke(greeks.cli.main, ["init", "--quotes", str(path)], catch_exceptions=False)
    return path


@pytest.fixture(scope="module")
def fitted(example):
    (folder := example.parent / "fits").mkdir()
    files = "--output", folder / "fitted.toml", "--report", folder / "fit.html"
    return folder / "fitted.toml", json.loads(
        call("calibrate", example, "--json", "--strict", *files).stdout
    )


def test_the_fitted_file_gives_the_calibrated_run(example, fitted, client):
    path, printed = fitted
    assert printed["options"]["quotes"] == len(printed["options"]["fits"]) == 70
    assert printed["options"]["rmse"] < 0.005 and printed["swaptions"]["rmse"] < 3e-4
    written = tomllib.loads(path.read_text())
    assert written["market"]["curve"]["file"] == "../curve.csv" and "calibration" not in written
    assert (
        written["scenarios"]["scheme"] == "qe"
        and written["market"]["variance"] == printed["market"]["variance"]
    )
    wanted = {"estimate": {"greeks": ["delta"]}, "scheduler": client}
    direct = greeks.run(example, scenarios=SMALL, **wanted)
    assert direct.inputs["scenarios"]["scheme"] == "qe"
    assert direct.calibration["options"]["rmse"] == printed["options"]["rmse"]
    assert {name.rpartition("/")[2] for name in direct.files} == {
        "curve.csv",
        "options.csv",
        "swaptions.csv",
    }
    again = greeks.run(path, scenarios=SMALL | {"scheme": "qe"}, **wanted)
    assert again.estimate.equals(direct.estimate) and not direct.cautions
    assert (path.parent / "fit.html").read_text().count("data:image/svg") == 5


def test_a_run_repeats_from_its_inputs_and_may_ask_for_euler(example, client):
    tables = read_run_file(example) | {"scenarios": SMALL | {"scheme": "euler"}, "estimate": {}}
    del tables["market"]["correlation"]
    first = greeks.run(**tables, scheduler=client)
    assert first.inputs["scenarios"]["scheme"] == "euler"
    assert greeks.run(**first.inputs, scheduler=client).estimate.equals(first.estimate)


def test_a_store_is_generated_from_quotes_and_used_with_them(example, tmp_path, client):
    tables = read_run_file(example) | {"scenarios": SMALL, "estimate": {}}
    del tables["market"]["correlation"]
    outer = {name: tables[name] for name in ("market", "calibration", "scenarios")}
    assert "martingale_correction" in esg.generate(tmp_path / "set", **outer, scheduler=client)
    stored = greeks.run(**tables, store=tmp_path / "set", scheduler=client)
    assert stored.estimate.equals(greeks.run(**tables, scheduler=client).estimate)


def test_validation_reprices_the_quotes(example, tmp_path):
    flags = "--count", 8192, "--report", tmp_path / "evidence.html", "--json"
    report = json.loads(call("validate", example, *flags).stdout)
    rows = pd.DataFrame(report["quotes"]).groupby("kind")
    assert report["passed"] and rows.size().to_dict() == {
        "option": pytest.approx(66, abs=4),
        "swaption": 42,
    }
    for (_, own), most in zip(rows, (0.008, 5e-4), strict=True):
        assert ((own.observed - own.quoted) ** 2).mean() ** 0.5 < most and own.stderr.min() > 0
    assert (tmp_path / "evidence.html").read_text().count("data:image/svg") == 3


def test_validation_fails_quotes_that_coarse_steps_misprice(example):
    text = example.read_text().replace(
        "steps_per_year = 24", 'steps_per_year = 1\nscheme = "euler"'
    )
    text = text.replace("dates_per_year = 12", "dates_per_year = 1").replace(
        "equity_rate = -0.2", ""
    )
    (coarse := example.with_name("coarse.toml")).write_text(text)
    shown = call("validate", coarse, "--count", 8192, code=1).stdout
    assert "FAILED" in shown.partition("Options repriced")[2] and "are not repriced" in shown


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    path = tmp_path_factory.mktemp("book") / "book.toml"
    CliRunner().invoke(greeks.cli.main, ["init", "--book", str(path)], catch_exceptions=False)
    text = (
        path.read_text().replace("years = 50", "years = 3").replace("count = 4096", "count = 2048")
    )
    text = text.replace(
        "r0 = 0.03, kappa = 0.3, theta = 0.035, sigma = 0.08",
        'model = "hull_white", kappa = 0.03, sigma = 0.01',
    )
    path.write_text(
        text.replace(
            "bond_duration",
            "volatility_curve = { tenors = [1, 2], scales = [1.3, 0.9] }\nbond_duration",
        )
    )
    return path


def test_exported_funds_are_martingales_and_those_that_policies_hold(book, tmp_path):
    call("export", book, tmp_path / "paths.parquet", "--funds", "--yields", "3m,2")
    table = pd.read_parquet(tmp_path / "paths.parquet")
    last, fees = table[table.time == 3], {"growth": 0.008, "balanced": 0.006, "reserve": 0.003}
    for name in ["large", "small", "overseas", "bond", "cash", *fees]:
        worth = last[f"fund_{name}"] * last.discount * np.exp(3 * fees.get(name, 0))
        assert abs(worth.mean() - 1) < 4 * worth.sem() + 1e-6
    implied = (table.discount * np.exp(-2 * table.zero_2y))[table.time == 1]
    assert implied.mean() == pytest.approx(last.discount.mean(), rel=2e-4)
    contract = {"type": "book", "funds": read_run_file(book)["contract"]["funds"]}
    policy = {
        "benefits": "maturity",
        "term": 3,
        "guarantee_base": 1,
        "account": 1,
        "fund": "growth",
    }
    wanted = {"inner_sampling": "random", "inner_paths": 1}
    traced = greeks.trace(
        book, contract=contract | {"policies": [policy]}, estimate=wanted, policy=1, scenario=7
    )
    exported = table[table.scenario == 7].fund_growth.to_numpy()
    np.testing.assert_allclose(traced.fund_return, exported[1:] / exported[:-1] - 1, atol=1e-12)


def test_the_academys_layout(book, tmp_path):
    folder, few = tmp_path / "academy", ("--count", 70)
    call("export", book, folder, "--layout", "academy", *few)
    call("export", book, tmp_path / "paths.csv", "--funds", "--yields", "0.5", *few)
    table = pd.read_csv(tmp_path / "paths.csv")
    files = {path.stem: np.loadtxt(path, delimiter=",") for path in folder.iterdir()}
    assert {"LARGE", "GROWTH", "MONEY", "INTGOV", "UST_3m", "UST_30y"} < files.keys() and len(
        files
    ) == 18
    assert {each.shape for each in files.values()} == {(70, 37)}
    np.testing.assert_allclose(files["MONEY"].ravel(), 1 / table.discount, atol=1e-8)
    np.testing.assert_allclose(files["SMALL"].ravel(), table.fund_small, atol=1e-8)
    np.testing.assert_allclose(
        files["UST_6m"].ravel(), 2 * np.expm1(table["zero_0.5y"] / 2), atol=1e-8
    )
    quoted = pd.read_csv(book.with_name("curve.csv"), index_col=0).rate.str[:-1].astype(float) / 100
    for tenor in "6m", "1y", "10y", "30y":
        np.testing.assert_allclose(files[f"UST_{tenor}"][:, 0], quoted[tenor.upper()], atol=1e-8)
    assert (
        "already exists" in call("export", book, folder, "--layout", "academy", *few, code=1).output
    )


@pytest.mark.slow
def test_the_example_runs_as_it_stands(example):
    assert "Swaptions: model less quote" in command("esg", "calibrate", example, check=True).stdout
    done = command("greeks", "run", example, "--strict", check=True)
    assert "surface_vega_10y" in done.stdout and "par_rho_30y" in done.stdout
