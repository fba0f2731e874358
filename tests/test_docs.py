"""The manual's Python examples run, and its links lead somewhere."""

import re
import subprocess
import sys

import pytest

from tests.support import ROOT, command

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("d*/*.md"))]
EXAMPLE = re.compile(r"```python\n(.*?)```", re.DOTALL)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if EXAMPLE.search(page.read_text())], ids=lambda page: page.name
)
def test_examples_run_as_a_script_with_no_main_guard(page, tmp_path):
    command("greeks", "init", cwd=tmp_path)
    (tmp_path / "script.py").write_text("\n".join(EXAMPLE.findall(page.read_text())))
    done = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")


def test_links():
    for page in PAGES:
        for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
            linked = page.parent / target if target else page
            assert linked.exists(), (page.name, target)
            if anchor:
                headings = re.findall(r"^#+ (.*)", linked.read_text().lower(), re.MULTILINE)
                slugs = [re.sub(r"[^\w -]", "", text).replace(" ", "-") for text in headings]
                assert anchor in slugs, (page.name, anchor)
