"""Numbers as people spell them."""

import re

NOT_QUOTED = [
    *("", ".", "..", "-", "--", "–", "—", "n/a", "#n/a", "#n/a n/a", "na", "n.a.", "nd", "nc"),
    *("nan", "null", "none", "<na>"),
]
LARGEST = 1e100  # so that no product of a few cells overflows
_NOISE = re.compile(r"[\s'’$€£¥]")
_FORMS = {
    ".": re.compile(r"[+-]?([1-9]\d{0,2}(,\d{2,3})*,\d{3}|\d*)(\.\d*)?([eE][+-]?\d+)?"),
    ",": re.compile(r"[+-]?([1-9]\d{0,2}(\.\d{3})+|\d*)(,\d*)?([eE][+-]?\d+)?"),
}


def readings(cell: str) -> dict[str, float]:
    """The number that a cell is under each decimal mark that fits it."""
    text = _NOISE.sub("", cell).replace("−", "-")
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    percent = text.endswith("%")
    text = text.removesuffix("%")
    found = {}
    for mark, form in _FORMS.items():
        if form.fullmatch(text):
            digits = text.replace("," if mark == "." else ".", "").replace(",", ".")
            mantissa, _, exponent = digits.lower().partition("e")
            try:  # moving the exponent, unlike dividing, makes 0.07% the very same number as 0.0007
                value = float(f"{mantissa}e{int(exponent or 0) - 2 * percent}")
            except ValueError:
                continue
            if abs(value) < LARGEST:
                found[mark] = value
    return found


def is_number(cell: str) -> bool:
    return bool(readings(cell))
