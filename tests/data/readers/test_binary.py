import sys

import numpy as np
import pandas as pd
import pytest

import netgraph as ng

pytestmark = pytest.mark.filterwarnings("error::netgraph.NetgraphWarning")

NUMERIC = pd.DataFrame(
    {"w1": [1.234, 987, np.nan], "w2": [4.0, 5, 6]}, pd.Index([0, 0.5, 1], name="t")
)
DATED = NUMERIC.set_axis(pd.date_range("2024-01-02", periods=3, freq="12h", name="time"))


def assert_same(found, expected):
    assert list(found.index) == list(expected.index)
    pd.testing.assert_frame_equal(found.reset_index(drop=True), expected.reset_index(drop=True))


@pytest.mark.parametrize("data", [NUMERIC, DATED])
def test_excel_with_a_title_and_a_sheet_of_notes(tmp_path, data):
    path = tmp_path / "log.xlsx"
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"Notes": ["pump 2 was off"]}).to_excel(book, sheet_name="Notes")
        data.to_excel(book, sheet_name="Log", startrow=2, startcol=1)
        book.sheets["Log"]["A1"] = "Rig 4"
        book.sheets["Log"]["A8"] = "End"
    assert_same(ng.read_data(path), data)


def test_a_choice_of_sheets_is_left_to_the_user(tmp_path):
    path = tmp_path / "log.xlsx"
    with pd.ExcelWriter(path) as book:
        NUMERIC.to_excel(book, sheet_name="Monday")
        (2 * NUMERIC).to_excel(book, sheet_name="Tuesday")
    with pytest.raises(ng.NetgraphError, match="'Monday', 'Tuesday'"):
        ng.read_data(path)
    with pytest.raises(ng.NetgraphError, match="Did you mean 'Tuesday'"):
        ng.read_data(path, sheet="tuesdy")
    assert_same(ng.read_data(path, sheet="Tuesday"), 2 * NUMERIC)


@pytest.mark.parametrize(
    "data", [NUMERIC, DATED, DATED.rename_axis(None), NUMERIC.reset_index(drop=True)]
)
def test_parquet(tmp_path, data):
    data.to_parquet(tmp_path / "log.parquet")
    assert_same(ng.read_data(tmp_path / "log.parquet"), data)


@pytest.mark.parametrize(
    ("start", "module"), [(b"PK\x03\x04", "openpyxl"), (b"PAR1\0", "pyarrow.parquet")]
)
def test_an_absent_extra_gives_its_install_command(tmp_path, monkeypatch, start, module):
    (tmp_path / "log").write_bytes(start)
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=f'pip install "{module.partition(".")[0]}'):
        ng.read_data(tmp_path / "log")


def test_excel_times_run_on_past_a_day(tmp_path):
    book = pytest.importorskip("openpyxl").Workbook()
    book.active.append(["Time", "u"])
    for step in range(1, 200):
        book.active.append([step / 4, step])
        book.active.cell(step + 1, 1).number_format = "h:mm:ss"
    book.save(tmp_path / "log.xlsx")
    data = ng.read_data(tmp_path / "log.xlsx")
    assert data.index.total_seconds().tolist() == (data.u * 6 * 3600).tolist()
