import json
import os
import subprocess
import sys

import pytest

from tests.support import command, write_run_file


@pytest.mark.slow
def test_a_new_users_first_steps(tmp_path):
    def succeed(*words):
        done = command(*words, cwd=tmp_path)
        assert (done.returncode, done.stderr) == (0, "")
        return done.stdout

    succeed("greeks", "init")
    assert "already exists" in command("greeks", "init", cwd=tmp_path).stderr
    succeed("esg", "generate", "run.toml", "set.zarr", "--workers", 1)
    assert json.loads(succeed("esg", "info", "set.zarr", "--json"))["scenarios"]["count"] == 10000
    stored = json.loads(succeed("greeks", "run", "run.toml", "--scenarios", "set.zarr", "--json"))
    in_flight = json.loads(succeed("greeks", "run", "run.toml", "--json", "--workers", 1))
    assert stored["estimates"] == in_flight["estimates"]
    assert [row["measure"] for row in stored["estimates"]] == ["value", "delta", "gamma"]
    assert stored["scenario_set"]["identity"] in succeed("greeks", "run", "run.toml")


@pytest.mark.slow
def test_the_paper_command():
    text = command("greeks", "paper").stdout
    assert all(word in text for word in ("Liability", "Delta", "Gamma", "105.57", "inferred"))
    rows = json.loads(command("greeks", "paper", "--json").stdout)["estimates"]
    assert len(rows) == 40
    for row in rows:
        spread = (row["stderr"] ** 2 + row["published_stderr"] ** 2) ** 0.5
        assert abs(row["estimate"] - row["published"]) < 4 * spread


def test_bad_input_is_one_line_with_no_traceback(tmp_path):
    done = command("greeks", "run", write_run_file(tmp_path / "run.toml", market={"spot": -1}))
    assert (done.returncode, done.stdout) == (1, "")
    assert done.stderr == "Error: market.spot = -1: must be more than 0\n"


@pytest.mark.parametrize("package", ["esg", "greeks"])
def test_help_imports_nothing_heavy(package):
    done = command(package, "--help", env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"})
    assert "Usage" in done.stdout
    assert not any(name in done.stderr for name in ("numba", "distributed", "xarray"))


@pytest.mark.slow
def test_a_terminal_gets_a_progress_bar(tmp_path):
    pty = pytest.importorskip("pty")
    ours, theirs = pty.openpty()
    line = [sys.executable, "-m", "greeks", "run", write_run_file(tmp_path / "run.toml"), "--json"]
    environment = os.environ | {"TERM": "xterm"}
    output = subprocess.check_output(line, stderr=theirs, env=environment, timeout=120)
    assert b"Valuing" in os.read(ours, 10_000)
    assert json.loads(output)["estimates"]
