"""The manual as a site. From the project's root: sphinx-build -W -c docs . docs/_site

Pages are plain Markdown, so that they read as well in the repository. What only the site needs is
added to them here.
"""

import re

from sphinx.application import Sphinx

from esg import __version__

project, release = "va-greeks", __version__
extensions = ["myst_parser", "sphinx.ext.autodoc"]
root_doc, include_patterns = "README", ["README.md", "docs/*.md", "deploy/README.md"]
myst_heading_anchors = 3
default_role = "code"
autodoc_typehints = "none"
html_theme, html_show_copyright = "furo", False

_DOCSTRINGS = "\n## Docstrings\n\n```{eval-rst}\n" + "".join(
    f".. automodule:: {name}\n   :members:\n   :imported-members:\n\n" for name in ("greeks", "esg")
)


def _extend(_: Sphinx, page: str, source: list[str]) -> None:
    if page == root_doc:  # the contents are its own table of pages
        pages = re.findall(r"\]\((\S+)\.md\)", source[0].partition("## Documentation")[2])
        source[0] += "\n```{toctree}\n:hidden:\n\n" + "\n".join(pages) + "\n```\n"
    elif page == "docs/python":
        source[0] += _DOCSTRINGS + "```\n"


def setup(app: Sphinx) -> None:
    app.connect("source-read", _extend)
