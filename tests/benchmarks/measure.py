"""Timing that is fair on a noisy machine: rivals take turns, and each keeps its best time."""

import time

from esg.core.console import print_table


def side_by_side(rivals, rounds=7, clock=time.process_time):
    """Best seconds for each named function, after a first call that warms it up."""
    best = dict.fromkeys(rivals, float("inf"))
    for turn in range(rounds + 1):
        for name, function in rivals.items():
            started = clock()
            function()
            if turn:
                best[name] = min(best[name], clock() - started)
    return best


def report(title, headings, rows):
    def text(cell):
        if isinstance(cell, float):
            return f"{cell:,.0f}" if abs(cell) >= 1000 else f"{cell:.3g}"
        return f"{cell:,}" if isinstance(cell, int) else cell

    print_table(title, headings, [list(map(text, row)) for row in rows])
