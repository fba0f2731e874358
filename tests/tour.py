"""Follow the tutorial as a reader would. `python -m tests.tour` renews its output and pictures.

A console block shows some of the tables that its command prints, each known by its title.
"""

import base64
import re
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.support import ROOT, command

PAGE = ROOT / "docs" / "tutorial.md"
_STEP = re.compile(r"```console\n\$ (.*?)\n(.*?)```|```python\n(.*?)```\n\n```text\n.*?```", re.S)


def _tables(shown, printed):
    """Those that are printed under the titles which are shown."""
    tables = {each.partition("\n")[0]: each for each in printed.split("\n\n")}
    titles = [each.partition("\n")[0] for each in shown.split("\n\n") if each]
    return "\n\n".join(tables[title] for title in titles) + "\n" * bool(titles)


def followed(folder):
    """The page with what its steps print today."""

    def step(found):
        line, shown, script = found.groups()
        if line:
            done = command(*shlex.split(line), cwd=folder)
        else:
            words = [sys.executable, "-c", script]
            done = subprocess.run(words, cwd=folder, capture_output=True, text=True)
        assert (done.returncode, done.stderr) == (0, "") and "Caution" not in done.stdout
        if line:
            return f"```console\n$ {line}\n{_tables(shown, done.stdout)}```"
        return f"```python\n{script}```\n\n```text\n{done.stdout}```"

    return _STEP.sub(step, PAGE.read_text())


def pictures(folder):
    """Each of the page's, from the chart of that title in a report."""
    reports = "".join(each.read_text() for each in folder.glob("*.html"))
    charts = dict(re.findall(r'<img alt="(.*?)" src=".*?base64,(.*?)"', reports))
    shown = re.findall(r"!\[(.*?)\]\((.*?)\)", PAGE.read_text())
    return {PAGE.parent / name: base64.b64decode(charts[title]) for title, name in shown}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        PAGE.write_text(followed(Path(scratch)))
        for path, content in pictures(Path(scratch)).items():
            path.write_bytes(content)
