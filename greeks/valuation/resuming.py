"""What a valuation's checkpoint holds, and all that it must match to be resumed."""

import hashlib
import json
import pickle
from pathlib import Path

from esg.cluster.checkpoint import Checkpoint
from esg.cluster.task import build
from esg.simulation.moments import Moments
from greeks.valuation import ledgers
from greeks.valuation.run import Run


def _rules(run: Run) -> bytes:
    """A user's code has no reliable digest, so it is known by what it does."""
    question = run.question
    if question.lineup.portfolio.projector:
        first = question.case.source.header.chunks[:1]
        return pickle.dumps(question.job(first, question.seating(first))(0))
    compiled = [piece.compiled for piece in question.lineup.pieces]
    return repr([(each.program.digest, each.graph.entries) for each in compiled]).encode()


def checkpoint_of(run: Run, path: Path) -> Checkpoint:
    parts = {f"{name}.{key}": table[key] for name, table in run.record().items() for key in table}
    parts |= {f"the content of {name}": digest for name, digest in run.files.items()}
    parts |= {"the scenario set": run.case.source.header.identity, "the release": build()}
    texts = {name: json.dumps(part, sort_keys=True).encode() for name, part in parts.items()}
    texts["the product rules"] = _rules(run)
    inputs = {name: hashlib.sha256(text).hexdigest() for name, text in texts.items()}
    return Checkpoint(path, inputs, (*ledgers.RECORDS, Moments))
