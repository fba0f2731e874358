"""Plant a random sample of faults, one at a time, and count those that the tests catch.

    python -m tests.mutation SEED [COUNT]

It first records which tests reach each line. A fault is then planted as its module is imported, so
no file changes, and those tests run until one fails. One that outlasts its budget has survived.
"""

import importlib
import multiprocessing
import os
import random
import re
import signal
import sys
import tempfile
import time
from collections import Counter, defaultdict
from importlib.machinery import SourceFileLoader

import coverage
import pytest

from tests.mutation.mutants import AREAS, ROOT, every_mutant, mutated

_BUDGET, _HUNG = 30, 120  # seconds: for a fault's tests, and for those of one file
_OPTIONS = ["-q", "-p", "no:cacheprovider", "-m", "not slow or keys"]
_LIBRARIES = "numba distributed xarray zarr scipy.optimize scipy.stats pyarrow openpyxl hypothesis"


def _quietly(*words, plugins=()):
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    os.dup2(1, 2)
    return pytest.main([*_OPTIONS, *words], [*plugins])


class _Tracing:
    def __init__(self, share, shares):
        self.share, self.shares, self.seconds, self.failed = share, shares, Counter(), []
        self.coverage = coverage.Coverage(None, source=["esg", "greeks"], config_file=False)

    def pytest_collection_modifyitems(self, items):
        mine = sorted({item.path for item in items})[self.share :: self.shares]
        items[:] = [item for item in items if item.path in mine]

    def pytest_runtest_logstart(self, nodeid):
        self.coverage.switch_context(nodeid)

    def pytest_runtest_logreport(self, report):
        self.seconds[report.nodeid] += report.duration
        self.failed += [report.nodeid] * report.failed


def _traced(shares):
    tracing = _Tracing(*shares)
    tracing.coverage.start()
    _quietly(plugins=[tracing])
    tracing.coverage.stop()
    data = tracing.coverage.get_data()
    lines = {file: data.contexts_by_lineno(file) for file in data.measured_files()}
    return lines, tracing.seconds, tracing.failed


def reach(pool, cores):
    """By file and line, the tests that reach it, quickest first. Line 0 stands for any."""
    found, seconds = defaultdict(set), Counter()
    for lines, own, failed in pool.map(_traced, [(share, cores) for share in range(cores)], 1):
        if failed:
            sys.exit(f"These fail with no fault planted: {failed}")
        seconds += own
        for file, tests_by_line in lines.items():
            for line, tests in tests_by_line.items():
                for place in line, 0:
                    found[os.path.relpath(file, ROOT), place] |= {*filter(None, tests)}
    return {place: sorted(tests, key=seconds.get) for place, tests in found.items()}


def tests_of(mutant, reached):
    """By file, with those of its own area first."""
    tests = [test for line in mutant.lines for test in reached.get((mutant.file, line), ())]
    is_a_constant = (ROOT / mutant.file).read_text().splitlines()[mutant.lines[0] - 1][:8].strip()
    by_file = defaultdict(list)
    for test in dict.fromkeys(
        reached.get((mutant.file, 0), []) if is_a_constant and not tests else tests
    ):
        by_file[test.partition("::")[0]].append(test)
    own = re.compile(AREAS[mutant.area][1])
    return [by_file[file] for file in sorted(by_file, key=lambda file: not own.search(file))]


def _is_caught(task):
    (mutant, tests), get_code, started = task, SourceFileLoader.get_code, time.monotonic()

    def planted(loader, name):
        return mutated(mutant) if loader.path == str(ROOT / mutant.file) else get_code(loader, name)

    def hung(*_):
        raise TimeoutError

    SourceFileLoader.get_code = planted
    signal.signal(signal.SIGALRM, hung)
    with tempfile.TemporaryDirectory() as scratch:
        for some in tests:
            signal.alarm(_HUNG)
            if _quietly("-x", "--tb=no", f"--basetemp={scratch}/tests", *some):
                return True
            if time.monotonic() - started > _BUDGET:
                break
    return False


def new_pool(cores):
    """Each task gets a new process, with the libraries loaded but not the product."""
    os.chdir(ROOT)
    for name in _LIBRARIES.split():
        importlib.import_module(name)
    return multiprocessing.get_context("fork").Pool(cores, maxtasksperchild=1)


def survivors(pool, sample, reached):
    tasks = [(mutant, tests_of(mutant, reached)) for mutant in sample]
    for mutant, caught in zip(sample, pool.imap(_is_caught, tasks), strict=True):
        if not caught:
            print(f"{mutant.file}, {mutant.change}", flush=True)
            yield mutant


def main(seed, count="200"):
    population, cores = [*every_mutant()], os.cpu_count()
    sample = random.Random(seed).sample(population, int(count))
    with new_pool(cores) as pool:
        missed = Counter(each.area for each in survivors(pool, sample, reach(pool, cores)))
    for area, planted in Counter(each.area for each in sample).items():
        print(f"{area}: {planted - missed[area]} of {planted}")
    print(f"Caught {len(sample) - missed.total()} of {len(sample)}, drawn from {len(population):,}")


if __name__ == "__main__":
    main(*sys.argv[1:])
