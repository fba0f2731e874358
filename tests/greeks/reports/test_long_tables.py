import io

import numpy as np
import openpyxl
import pandas as pd

from greeks.reports import long_tables, workbook

TABLE = pd.DataFrame(
    {
        "id": ["=1+1", " a, b ", 'say "so"', "<&>", "two\nlines", "007", "Zoë", "x" * 40_000],
        "a,b": [0.0, -2.0, 1e-300, 1 / 3, 1e22, -1.5e-7, 123456789012.5, 3.0],
        "whole": np.zeros(8),
        "scenarios": np.arange(8),
    }
)


def test_csv_reads_back_exactly(monkeypatch):
    monkeypatch.setattr(long_tables, "_ROWS", 3)
    text = io.StringIO("".join(long_tables.csv_lines(TABLE)))
    pd.testing.assert_frame_equal(
        pd.read_csv(text, converters={"a,b": float}), TABLE, check_exact=True
    )


def test_a_long_sheet_holds_what_a_short_one_would(tmp_path, monkeypatch):
    def written(long):
        monkeypatch.setattr(workbook, "_LONG", long)
        workbook.write_workbook({"policies": TABLE}, path := tmp_path / "out.xlsx")
        sheet = openpyxl.load_workbook(path)["policies"]
        cells = [[(cell.value, cell.data_type) for cell in row] for row in sheet.rows]
        return cells, sheet.freeze_panes, pd.read_excel(path, engine="calamine").to_dict()

    assert written(0) == written(100)
