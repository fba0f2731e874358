"""What people see: cautions, tables that fit, and users' text made harmless."""

import json
import re
import unicodedata
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from rich.cells import cell_len

import esg
import greeks
from esg.core.console import print_table, rounded
from esg.core.notes import Caution
from esg.market.parameters import Market
from greeks.reports import pages
from greeks.valuation.run import Run
from tests.greeks.reports.desk import desk, invoke, small_book  # noqa: F401
from tests.support import contents, outer_tables, write_run_file

pytestmark = pytest.mark.usefixtures("desk")
HOSTILE = "\x1b]0;t\x07\x9b\u202e\u2066\ufffe"
SPELT = r"\x1b]0;t\x07\x9b\u202e\u2066\ufffe"
ODD, REMARK = "The spot is odd.", "With under 500 scenarios"


def controls(text):
    kinds = ("Cc", "Cf", "Cs", "Cn")
    return {each for each in text if unicodedata.category(each) in kinds} - {"\n"}


@pytest.fixture
def odd_market(monkeypatch, tmp_path):
    monkeypatch.setattr(Market, "notes", lambda *_: iter([Caution(ODD), "A remark."]))
    write_run_file(tmp_path / "run.toml", **small_book())


@pytest.fixture
def no_charts(monkeypatch):
    for name in "key_rates", "spot_ladder", "convergence", "cash_flows", "fans":
        monkeypatch.setattr(pages.charts, name, lambda *_: pages.charts.Chart("", "", ""))


@pytest.mark.usefixtures("odd_market", "no_charts")
def test_cautions_stand_apart_from_remarks():
    text = invoke("greeks", "run", "run.toml").stdout
    assert REMARK in text
    assert (re.findall("Caution: (.*)", text), text.count(ODD)) == ([ODD], 1)
    assert f"Caution: {ODD}" in invoke("greeks", "trace", "run.toml", "A").stdout
    for words in ("run", "run.toml"), ("trace", "run.toml", "A"):
        done = invoke("greeks", *words, "--json")
        assert (json.loads(done.stdout)["cautions"], done.stderr) == ([ODD], f"Caution: {ODD}\n")
    result = greeks.run("run.toml", output="out.xlsx", report="out.html")
    for html in Path("out.html").read_text("utf-8"), result._repr_html_():
        assert (re.findall("Caution:</strong> (.*)</p>", html), html.count(ODD)) == ([ODD], 1)
        assert f'class="note">{REMARK}' in html
    assert list(openpyxl.load_workbook("out.xlsx")["cautions"].values) == [("caution",), (ODD,)]


@pytest.mark.usefixtures("odd_market")
@pytest.mark.parametrize(
    "line",
    [
        "greeks run run.toml --output out.csv",
        "greeks trace run.toml A",
        "esg generate run.toml set.zarr",
        "esg export run.toml out.csv",
    ],
)
def test_strict_refuses_before_any_work(tmp_path, monkeypatch, line):
    monkeypatch.setattr(
        "esg.cluster.clients.default_client", lambda: pytest.fail("a cluster was sought")
    )
    done = invoke(*line.split(), "--strict")
    assert (done.exit_code, done.stdout) == (1, "")
    assert done.stderr.splitlines()[1:] == [f"  {ODD}"]
    assert list(contents(tmp_path)) == ["run.toml"]


@pytest.mark.parametrize(
    ("changes", "caution"),
    [
        ({"estimate": {"precision": {"relative": 1e-9}}}, "PRECISION NOT REACHED"),
        ({"contract": {"type": "digital", "strike": 1e5, "maturity": 1 / 12}}, "Nothing was paid"),
    ],
)
def test_strict_fails_on_what_only_the_finished_run_shows(tmp_path, monkeypatch, changes, caution):
    monkeypatch.setattr(Run, "notes", [])
    greeks.run(**small_book(), output="out.csv", strict=True)  # it has a remark
    before = contents(tmp_path)
    with pytest.raises(esg.InputError, match=caution) as caught:
        greeks.run(**small_book(**changes), output="out.csv", strict=True)
    assert caught.value.result.scenarios_used == 64
    assert contents(tmp_path) == before


@pytest.mark.usefixtures("odd_market")
def test_scenarios_say_their_cautions():
    given = outer_tables(scenarios={"count": 1000, "years": 1})
    write_run_file(Path("run.toml"), **given)
    for line in "generate run.toml set", "export set out.csv", "validate run.toml --strict":
        done = invoke("esg", *line.split())
        assert done.stdout
        assert done.stderr == f"Caution: {ODD}\n"
    with pytest.warns(UserWarning, match=ODD) as warned:
        esg.simulate(**given)
        esg.generate("set", **given)
    assert [each.filename for each in warned] == [__file__] * 2
    with pytest.raises(esg.InputError, match=ODD):
        esg.generate("other", **given, strict=True)
    assert not Path("other").exists()


def test_generate_checks_its_tables_before_it_seeks_a_cluster(monkeypatch):
    monkeypatch.setattr(
        "esg.cluster.clients.default_client", lambda: pytest.fail("a cluster was sought")
    )
    write_run_file(Path("run.toml"), market={"spot": -1})
    assert "market.spot" in invoke("esg", "generate", "run.toml", "set").stderr
    with pytest.raises(esg.InputError, match=r"market\.spot"):
        esg.generate("set", **outer_tables(market={"spot": -1}))


@pytest.mark.usefixtures("no_charts")
def test_defaults_and_rows_left_out_are_tables_everywhere():
    given = small_book(["A", "B", "C"])
    write_run_file(Path("all.toml"), **given)
    given["contract"]["leave_out"] = {"id": "B"}
    write_run_file(Path("run.toml"), **given)
    text = invoke("greeks", "run", "run.toml", "--output", "out.csv", "--report", "out.html").stdout
    for shown in " ".join(text.split()), Path("out.html").read_text("utf-8"):
        assert "Left out: id = B (1)" in shown and "rider_fee: 0 (2)" in shown
    printed = json.loads(invoke("greeks", "run", "run.toml", "--json").stdout)
    assert printed["left_out"] == [{"reason": "id = B", "policies": 1, "account": 9e6, "base": 9e6}]
    assert {"field": "rider_fee", "default": "0", "policies": 2} in printed["defaults"]
    saved = pd.read_csv("out_inputs.csv", index_col="key")["value"]
    assert all(json.loads(saved[name]) == printed[name] for name in ("defaults", "left_out"))
    assert list(greeks.run("all.toml").tables())[-4:-2] == ["defaults", "controls"]


def test_every_command_fits_and_loses_no_number(monkeypatch):
    wanted = {"greeks": ["delta", "gamma", "rho"], "step_bias": True, "ladder": {"spot": [0.1]}}
    write_run_file(Path("run.toml"), **small_book(["A", "保険 " * 40, "x" * 200], estimate=wanted))
    matrix = [[1 if row == column else 0.53125 for column in range(6)] for row in range(6)]
    market = {"indices": {name: {"scale": 1} for name in "abcdef"}, "index_correlation": matrix}
    write_run_file(Path("wide.toml"), **outer_tables(market=market))
    done = invoke("esg", "generate", "wide.toml", "set")
    assert done.exit_code == 0, done.stderr
    for line in (
        "greeks run run.toml",
        "greeks trace run.toml A",
        "esg validate run.toml --count 1000",
        "esg info set",
    ):
        numbers = []
        for width in 1000, 80, 60:
            monkeypatch.setenv("COLUMNS", str(width))
            done = invoke(*line.split())
            text = done.stdout
            assert text, done.stderr
            assert max(map(cell_len, text.splitlines())) <= width, text
            numbers.append(set(re.findall(r"[-+]?\d[\d,.e-]*\d|[-+]?\d", text)))
        assert numbers[0] == numbers[1] == numbers[2]
    assert text.count("0.53125") == 30


def test_a_further_block_repeats_the_labels_and_keeps_an_error_by_its_figure(monkeypatch, capsys):
    monkeypatch.setenv("COLUMNS", "40")
    headings = ["Fund", "Value", "Std error", "Rho", "Std error"]
    print_table("Book", headings, [["north", "-1,000,000", "12", "-2,000", "34"]])
    assert [line.split() for line in capsys.readouterr().out.splitlines() if "north" in line] == [
        ["north", "-1,000,000", "12"],
        ["north", "-2,000", "34"],
    ]
    assert rounded(-1.234e90, 5.6e88) == ("-1.234e90", "0.056e90")


@pytest.mark.parametrize(
    "line",
    [
        "greeks run {}.toml",
        "greeks run run.toml {}",
        "greeks --{}",
        "greeks run run.toml --output {}.txt",
        "greeks init {}.toml",
        "esg generate run.toml {}",
        "esg export run.toml {}.csv",
    ],
)
def test_an_argument_cannot_drive_the_terminal(line):
    write_run_file(Path("run.toml"), **small_book())
    text = invoke(*line.format(HOSTILE).split()).output
    assert SPELT in text
    assert not controls(text)


@pytest.mark.usefixtures("no_charts")
def test_a_files_text_spoils_nothing():
    ids = [HOSTILE, "a\rb", "a\x01", "a\x02", "🙂" * 20_000]
    given = small_book(ids)
    given["contract"]["policies"][0][HOSTILE] = 1
    for name in "out.csv", "out.parquet":
        greeks.run(**given, output=name)
    assert pd.read_parquet("out_policies.parquet")["id"].tolist() == ids
    assert pd.read_csv("out_policies.csv")["id"].tolist() == [HOSTILE, r"a\rb", *ids[2:]]
    result = greeks.run(**given, output="out.xlsx", report="out.html")
    workbook = openpyxl.load_workbook("out.xlsx")
    *short, long = [cell.value for cell in workbook["policies"]["A"]][1:]
    assert short == [SPELT, r"a\rb", r"a\x01", r"a\x02"]
    assert long.endswith("[cut short]")
    texts = [cell for sheet in workbook for row in sheet.values for cell in row if cell]
    assert max(len(str(text).encode("utf-16-le")) for text in texts) <= 2 * 32_767
    pieces = [text for key, text in workbook["inputs"].values if key.endswith(".policies")]
    assert ids[-1] in "".join(pieces)
    for html in Path("out.html").read_text("utf-8"), result._repr_html_():
        assert SPELT in html
        assert not controls(html)

    write_run_file(Path("run.toml"), **small_book(ids[:2]))
    for words in ("run", "run.toml"), ("trace", "run.toml", HOSTILE):
        assert SPELT in invoke("greeks", *words).stdout
        assert not controls(
            invoke("greeks", *words).output + invoke("greeks", *words, "--json").output
        )


@pytest.mark.parametrize("suffix", [".csv", ".parquet", ".xlsx"])
def test_a_file_name_that_is_not_utf8_is_recorded(suffix):
    name = "caf\udce9.csv"
    try:
        pd.DataFrame(small_book()["contract"]["policies"]).to_csv(name, index=False)
    except OSError:
        pytest.skip("this file system takes only UTF-8 names")
    greeks.run(**small_book(contract={"policies": None, "file": name}), output=f"out{suffix}")
    if suffix == ".xlsx":
        inputs = pd.read_excel("out.xlsx", "inputs", engine="openpyxl")
    else:
        inputs = getattr(pd, f"read_{suffix[1:]}")(f"out_inputs{suffix}")
    assert r"caf\udce9.csv" in inputs["value"].tolist()


def test_a_log_has_timed_lines_and_leaves_the_results_alone(monkeypatch):
    write_run_file(Path("run.toml"), **small_book())
    monkeypatch.setattr("esg.core.progress._LOG_SECONDS", 0)
    logged, plain = (
        invoke("greeks", "run", "run.toml", "--json", *each) for each in (["--log"], [])
    )
    assert logged.stdout == plain.stdout and not plain.stderr
    stamps, said = zip(*(line.split(" ", 1) for line in logged.stderr.splitlines()), strict=True)
    assert all(pd.Timestamp(each).tzinfo for each in stamps)
    assert said[0].endswith(f"run, of va-greeks {greeks.__version__}.")
    assert {"Valuing 64 scenarios.", "Workers: 1. Threads: 2."} <= {*said}
    ends = "Valuing 64 scenarios: 100% after", "Valuing 64 scenarios: done in", "Finished after"
    assert said[1] == "Reading run.toml." and all(map(str.startswith, said[-3:], ends))
    assert "Failed after" in invoke("greeks", "run", "absent.toml", "--log").stderr


def test_each_groups_exposures_are_those_of_its_policies_alone():
    given = small_book(estimate={"greeks": ["delta", "gamma", "rho"], "methods": ["bump", "mixed"]})
    given["contract"]["policies"][1] |= {"account": 5e6}
    table = greeks.run(**given).tables()["group_exposures"].set_index(["group_by", "group"])
    for policy in given["contract"]["policies"]:
        alone = greeks.run(**given | {"contract": given["contract"] | {"policies": [policy]}})
        own = table.loc[[("region", policy["id"])]].reset_index(drop=True)
        pd.testing.assert_frame_equal(own, alone.tables()["exposures"], rtol=1e-9)
