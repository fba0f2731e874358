"""What every chart shares. No user's text is drawn in one."""

import base64
import io
from typing import Any, NamedTuple

from matplotlib import rc_context
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

BLUE, GREY, INK = "#1f5fa8", "#8794a3", "#566372"
COLOURS = BLUE, "#d9822b", "#3a9a78", GREY


class Chart(NamedTuple):
    title: str
    caption: str
    svg: str  # in base64


def tick(value: float, _: int = 0) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def figure(*titles: str, across: str, columns: int = 0) -> list[Any]:
    """A panel for each title, in rows of `columns` if there are more."""
    columns = min(columns or len(titles), len(titles))
    rows = -(-len(titles) // columns)
    whole = Figure(figsize=(10, 3.3 if rows == 1 else 2.2 * rows), layout="constrained")
    panels = [whole.add_subplot(rows, columns, place + 1) for place in range(len(titles))]
    for place, (axes, title) in enumerate(zip(panels, titles, strict=True)):
        axes.set_title(title, loc="left", fontsize=11)
        axes.set(xlabel=across if place + columns >= len(titles) else "", axisbelow=True)
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(axis="y", color="#e3e7ec")
        axes.yaxis.set_major_formatter(FuncFormatter(tick))
    return panels


def legend(axes: Any, title: str | None = None) -> None:
    axes.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1), title=title)


def zero_line(axes: Any) -> None:
    axes.axhline(0, color=INK, linewidth=0.8)


def chart(title: str, caption: str, axes: Any) -> Chart:
    drawn = io.BytesIO()
    with rc_context({"svg.hashsalt": "va-greeks"}):
        axes.figure.savefig(drawn, format="svg", metadata={"Date": None, "Creator": None})
    return Chart(title, caption, base64.b64encode(drawn.getvalue()).decode())
