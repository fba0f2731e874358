"""The manual's Python examples run, and its links lead somewhere."""

import re
import subprocess
import sys
import tomllib

import pytest

from tests.support import ROOT, command

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("d*/*.md"))]
EXAMPLE = re.compile(r"```python\n(.*?)```", re.DOTALL)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if EXAMPLE.search(page.read_text())], ids=lambda page: page.name
)
@pytest.mark.slow
def test_examples_run_as_a_script_with_no_main_guard(page, tmp_path):
    command("greeks", "init", cwd=tmp_path)
    (tmp_path / "script.py").write_text("\n".join(EXAMPLE.findall(page.read_text())))
    done = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")


def test_each_product_design_is_valued_as_it_stands(run):
    designs = re.findall(r"```toml\n(.*?)```", (ROOT / "docs/products.md").read_text(), re.DOTALL)
    products = tomllib.loads("".join(designs))["contract"]["products"]
    contract = {
        "type": "book",
        "products": products,
        "policies": [{"product": code} for code in products],
        "defaults": {"age": 62, "account": 1e5, "guarantee_base": 1e5},
        "mortality": {"modal_age": 88, "dispersion": 10},
    }
    grid = {"count": 64, "years": 50, "dates_per_year": 12}
    result = run(scenarios=grid, contract=contract, estimate={"greeks": []})
    assert result.cautions == [] and len(products) == len(designs)
    assert (result.policy_estimate.sel(measure="claims") > 0).all()


def test_links():
    for page in PAGES:
        for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
            linked = page.parent / target if target else page
            assert linked.exists(), (page.name, target)
            if anchor:
                headings = re.findall(r"^#+ (.*)", linked.read_text().lower(), re.MULTILINE)
                slugs = [re.sub(r"[^\w -]", "", text).replace(" ", "-") for text in headings]
                assert anchor in slugs, (page.name, anchor)
