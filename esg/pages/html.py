"""Filling the templates, with every text escaped."""

from typing import Any

import jinja2

from esg.core.text import printable

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("esg.pages", "."),
    autoescape=True,
    finalize=lambda value: printable(value) if isinstance(value, str) else value,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


def render(template: str, **content: Any) -> str:
    return _TEMPLATES.get_template(template).render(**content)
