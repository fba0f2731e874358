"""What a fit and a hedging command's outcome share: their notes, and how they are shown."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from typing import Any

from esg.core.console import Panel, log_cautions, print_findings, print_json
from esg.core.notes import cautions, in_order


class Shown(ABC):
    """Its other members start with an underscore, as users see these objects."""

    def __init__(self, notes: Iterable[str]) -> None:
        notes = in_order(notes)
        self.notes, self.cautions = [*map(str, notes)], cautions(notes)
        self._remarks = self.notes[len(self.cautions) :]

    @abstractmethod
    def _panels(self) -> Iterator[Panel]: ...

    @abstractmethod
    def _json(self) -> dict[str, Any]: ...

    def _print(self, as_json: bool) -> None:
        if as_json:
            print_json(self._json())
            log_cautions(self.cautions)
        else:
            print_findings(self._panels(), self._remarks, self.cautions)

    def _page(self, template: str, **more: Any) -> str:
        from esg.pages.html import render

        said = {"panels": self._panels(), "cautions": self.cautions, "notes": self._remarks}
        return render(template, **said | more)

    def _repr_html_(self) -> str:
        return self._page("panels.html")
