"""A run that is stopped goes on from its checkpoint."""

import hashlib
import json
import os
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import esg
import greeks
from esg.cluster import checkpoint, fold
from esg.cluster.tree import Tree
from esg.core.progress import Counted
from greeks.valuation.job import Job
from tests.greeks.valuation.test_spread import changes, many
from tests.support import command, started, tables, wait_for, write_run_file

SMALL = {"scenarios": {"count": 2000, "chunk_size": 200}}


@pytest.fixture
def saved(tmp_path):
    return tmp_path / "run.checkpoint"


@pytest.fixture
def attempt(client, saved, monkeypatch):
    """Runs with a checkpoint, failing after some steps. Its `steps` are those that were done."""
    monkeypatch.setattr(fold, "_width", lambda *_: 1)
    monkeypatch.setattr(fold, "_has_room", lambda out, *_: not len(out))
    call = Job.__call__

    def valuation(given, most=np.inf):
        def counted(job, *step):
            if step[1:] or job.only:
                if len(valuation.steps) >= most:
                    raise esg.ClusterError("cut off")
                valuation.steps.append(step[0])
            return call(job, *step)

        valuation.steps = []
        monkeypatch.setattr(Job, "__call__", counted)
        return greeks.run(**tables(**given), checkpoint=saved, scheduler=client)

    return valuation


@pytest.mark.parametrize(
    "given",
    [
        SMALL,
        SMALL | {"estimate": {"precision": {"relative": 0.01}}},
        changes(many(90), {"spread": True}, count=1000, chunk_size=100),
        changes(many(6), {"fair_fee": True}, count=200, chunk_size=100, sampling="antithetic"),
    ],
    ids=["plain", "precision", "spread", "fair fee"],
)
def test_a_resumed_run_does_only_what_is_left_and_gives_the_same_bits(attempt, saved, given):
    whole, steps = attempt(given), len(attempt.steps)
    for _ in range(2):
        with pytest.raises(esg.ClusterError, match="cut off"):
            attempt(given, most=3)
    assert attempt(given).identical(whole)
    assert len(attempt.steps) == steps - 6
    assert not os.listdir(saved.parent)


@given(st.integers(1, 40), st.data())
def test_a_trees_gaps_are_all_that_was_not_added(size, data):
    done, tree = data.draw(st.lists(st.integers(0, size - 1), unique=True)), Tree(size, max)
    for chunk in done:
        tree.add(chunk, 1, 0)
    assert sorted([*done, *(chunk for gap in tree.gaps() for chunk in gap)]) == [*range(size)]


def test_tasks_fit_the_holes_that_a_run_left(client, saved):
    class Listing:
        merge = staticmethod(lambda left, right: [left, right])

        def __call__(self, chunk):
            return chunk

    kept = checkpoint.Checkpoint(saved, {}, ())
    tree = Tree(100, Listing.merge, kept.next_fold())
    for chunk in 0, 1, 2, 21, 70, 71, 98:
        tree.add(chunk, 1, chunk)
    kept.save(now=True)
    resumed = fold.fold(
        Listing(), range(100), client, Counted("", 1), None, checkpoint.Checkpoint(saved, {}, ())
    )
    assert resumed == fold.fold(Listing(), range(100), client, Counted("", 1))


def test_other_inputs_are_refused_by_name_and_the_file_is_kept(attempt, saved, tmp_path):
    (policies := tmp_path / "policies.csv").write_text("account,guarantee_base\n1,1\n2,2\n")
    defaults = {"benefits": "maturity", "term": 2}
    given = SMALL | {"contract": {"type": "book", "file": str(policies), "defaults": defaults}}
    with pytest.raises(esg.ClusterError):
        attempt(given, most=2)
    before = saved.read_bytes()
    with pytest.raises(esg.InputError, match=r"differs in market\.dividend_yield; delete it"):
        attempt(given | {"market": {"dividend_yield": 0.01}})
    with pytest.raises(esg.InputError, match=r"differs in estimate\.seed;"):
        attempt(given | {"estimate": {"seed": 3}})
    policies.write_text("account,guarantee_base\n1,1\n2,3\n")
    with pytest.raises(esg.InputError, match=r"differs in the content of .*policies\.csv"):
        attempt(given)
    assert saved.read_bytes() == before


def test_a_payoff_is_known_by_what_it_does(attempt):
    def paying(strike):
        def payoff(index, discount):
            return np.maximum(index[:, 0] - strike, 0)

        return SMALL | {"contract": {"type": "custom", "times": [1], "payoff": payoff}}

    with pytest.raises(esg.ClusterError):
        attempt(paying(1e4), most=4)
    with pytest.raises(esg.InputError, match="differs in the product rules;"):
        attempt(paying(9e3))
    assert attempt(paying(1e4)).estimate[0] > 0


def test_a_file_that_is_damaged_or_is_no_checkpoint(attempt, saved):
    with pytest.raises(esg.ClusterError):
        attempt(SMALL, most=2)
    good = saved.read_bytes()
    foreign = b"".join(good.splitlines(True)[:2]) + pickle.dumps(json.loads)
    for content, message in (
        (good[:-200], "damaged"),
        (good[:-50] + bytes([good[-50] ^ 1]) + good[-49:], "damaged"),
        (foreign + hashlib.sha256(foreign).digest(), "damaged"),
        (b"my notes", "is not a checkpoint"),
    ):
        saved.write_bytes(content)
        with pytest.raises(esg.InputError, match=message):
            attempt(SMALL)
        assert saved.read_bytes() == content
    with pytest.raises(esg.InputError, match="cannot write it"):
        greeks.run(**tables(), checkpoint=saved.parent / "absent" / "run.checkpoint")


@pytest.mark.slow
def test_a_killed_command_resumes_on_other_workers(tmp_path, saved):
    run_file = write_run_file(tmp_path / "run.toml", scenarios={"count": 6 * 10**6})
    words = "greeks", "run", run_file, "--json"
    with started(*words, "--checkpoint", saved, "--workers", 1):
        wait_for(saved.exists)
        empty = saved.stat().st_size
        wait_for(lambda: saved.stat().st_size > empty + 100)
    resumed = command(*words, "--checkpoint", saved, "--workers", 2)
    assert "Resuming" in resumed.stderr and not saved.exists()
    assert resumed.stdout == command(*words).stdout
