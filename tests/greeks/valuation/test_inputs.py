import numpy as np
import pytest

import esg
from esg.files.runfile import read_run_file
from tests.support import figures, tables, write_run_file

NO_VARIANCE = {"variance": {"v0": 0, "theta": 0}}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"market": {"variance": {"kapa": 2}}},
            "variance.kapa = 2: unknown key; did you mean 'kappa'",
        ),
        ({"market": {"spot": float("nan")}}, "market.spot = nan: must be a finite number"),
        ({"market": {"spot": "1"}}, 'market.spot = "1": must be a number'),
        ({"market": {"spot": None}}, "market.spot is missing"),
        ({"market": None}, r"\[market\] is missing"),
        ({"market": {"variance": {"v0": -0.04}}}, "market.variance.v0 = -0.04: must be at least 0"),
        ({"market": {"rate": {"r0": 4}}}, "market.rate.r0 = 4: must be at most 1"),
        ({"market": {"rate": 0.04}}, "market.rate = 0.04: must be a table"),
        (
            {"market": {"correlation": {"equity_rate": 0.9}}},
            "equity_rate = 0.9.*not positive definite.*between -0.8397 and 0.5597",
        ),
        ({"scenarios": {"count": 1}}, "scenarios.count = 1: must be at least 2"),
        ({"scenarios": {"count": 2.5}}, "scenarios.count = 2.5: must be a whole number"),
        ({"scenarios": {"count": True}}, "scenarios.count = true: must be a whole number"),
        ({"scenarios": {"seed": -1}}, "scenarios.seed = -1: must be at least 0"),
        ({"scenarios": {"years": 30.5}}, "years = 30.5 is not a whole number of periods"),
        ({"contract": {"term": 31}}, "contract.term = 31: runs past"),
        ({"contract": {"type": "gmbw"}}, "contract.type = \"gmbw\".*did you mean 'gmwb'"),
        ({"contract": {"guarantee_charge": 0.05}}, "must be at most withdrawal_rate = 0.04"),
        ({"contract": {"mortality": {"table": "q.csv"}}}, "either modal_age and dispersion, or"),
        ({"contract": {"premium": 1e307}}, "value by mean is not finite"),
        ({"estimate": {"greeks": ["detla"]}}, r"greeks\[0\] = \"detla\".*did you mean 'delta'"),
        ({"estimate": {"methods": ["pathwise"]}}, "pathwise is not valid for gamma: .*jumps"),
        ({"estimate": {"methods": ["mixed"]}}, "none gives delta. Valid: pathwise"),
        (
            {"market": NO_VARIANCE, "estimate": {"methods": ["bump", "likelihood_ratio"]}},
            "likelihood_ratio is not valid for delta: .*no conditional variance",
        ),
    ],
)
def test_bad_input_names_the_key_its_value_and_what_is_allowed(run, changes, message):
    with pytest.raises(esg.InputError, match=message):
        run(**changes)


def test_the_default_method_is_the_best_valid_one(run):
    assert list(run().estimator) == ["mean", "pathwise", "mixed"]
    assert run(market=NO_VARIANCE).estimator.values[1:].tolist() == ["pathwise", "bump_pathwise"]


def test_numpy_numbers_and_tuples_are_accepted(run):
    given = run(scenarios={"count": np.int64(2000), "seed": "1"}, estimate={"greeks": ("delta",)})
    assert figures(given)["delta"] == figures(run(scenarios={"count": 2e3}))["delta"]


def test_a_result_records_inputs_that_reproduce_it(run, client):
    import greeks

    result = run(estimate={"seed": 2**64 - 1})
    assert greeks.run(**result.inputs, scheduler=client).identical(result)
    assert result.attrs["version"] == greeks.__version__


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_a_run_file_reads_the_same_however_it_was_saved(tmp_path, encoding, line_end):
    path = write_run_file(tmp_path / "run.toml")
    path.write_bytes(("# £ été\n" + path.read_text()).replace("\n", line_end).encode(encoding))
    assert read_run_file(path) == tables()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[market]\nspot = 1,5\n", "not valid TOML.*line 2.*spot = 1,5"),
        ("[markte]\n", "unknown table 'markte'; did you mean 'market'"),
        ("market = 1\n", "market = 1: must be a table"),
    ],
)
def test_a_broken_run_file(tmp_path, text, message):
    (tmp_path / "run.toml").write_text(text)
    with pytest.raises(esg.InputError, match=message):
        read_run_file(tmp_path / "run.toml")


def test_letter_case_percent_signs_and_pasted_punctuation(tmp_path, client, run):
    import greeks

    path = write_run_file(tmp_path / "run.toml")
    text = path.read_text().replace("lapse = 0.04", "lapse =\xa0“4%”").upper()
    path.write_text(text, "utf-8")
    assert figures(greeks.run(path, scheduler=client)) == figures(run())
