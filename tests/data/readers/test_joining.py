import numpy as np
import pytest

from netgraph import NetgraphError, NetgraphWarning, read_data
from netgraph.data.grid import on_grid


@pytest.fixture
def joined(tmp_path):
    def read(files, **options):
        for name, text in files.items():
            (tmp_path / f"{name}.csv").write_text(text.replace("|", "\n"))
        return read_data([tmp_path / f"{name}.csv" for name in files], **options)

    return read


def test_files_are_joined_on_the_union_of_their_times(joined):
    files = {"a": "t,Flow|0,1|1,2|2,3", "b": "Time;y|1,5;7|0;6", "c": "t,u|2,3|3,4"}
    data = joined(files, columns={"Flow": "u"})
    assert data.index.tolist() == [0, 1, 1.5, 2, 3]
    np.testing.assert_equal(data.u.to_numpy(), [1, 2, np.nan, 3, 4])
    assert data.y.dropna().to_dict() == {0: 6, 1.5: 7}


def test_a_column_called_value_takes_the_name_of_its_file(joined):
    files = {"u": "t,Value|0,1|1,2", "LT1": "t,Value|0,3|1,4"}
    assert joined(files, columns={"LT1": "y"}).to_dict("list") == {"u": [1, 2], "y": [3, 4]}


def test_units_and_offsets_are_reconciled(joined):
    data = joined({"a": "Time (min),u|0,1|1,2", "b": "Time (s),y|0,3|60,4"})
    assert data.index.tolist() == [0, 60] and data.index.name == "Time (s)"
    a = "t,u|2024-01-01T01:00+01:00,1|2024-01-01T02:00+01:00,2"
    assert joined({"a": a, "b": "t,y|2024-01-01T00:00Z,3|2024-01-01T01:00Z,4"}).shape == (2, 2)


def test_files_without_time_are_joined_by_row_with_a_warning(joined):
    with pytest.warns(NetgraphWarning, match="row by row"):
        assert joined({"a": "u|1|2", "b": "y|3|4"}).to_numpy().tolist() == [[1, 3], [2, 4]]


@pytest.mark.parametrize(
    ("other", "words"),
    [
        ("t,u|1,5|2,3", r"'u' has conflicting readings at 1.0 in .*a.csv and .*b.csv: 2 and 5"),
        ("t,y|0,5|0,6|1,3", "'y' has conflicting readings"),
        ("t,y|7,5|8,3", "'u' in .* do not overlap those of 'y'"),
        ("t,y|2024-01-01,5|2024-01-02,3", "dates without a time zone"),
        ("y|5|3", "no time column"),
        ("Time (min),y|0,5|1,3", "gives no unit"),
    ],
)
def test_files_that_do_not_fit_together_are_refused(joined, other, words):
    with pytest.raises(NetgraphError, match=words):
        joined({"a": "t,u|0,1|1,2", "b": other})


def test_a_column_that_no_file_has_is_refused(joined):
    with pytest.raises(NetgraphError, match="Did you mean 'Flow'"):
        joined({"a": "t,u|0,1|1,2", "b": "t,Flow|0,1|1,2"}, columns={"Flw": "y"})


def test_a_well_is_joined_with_its_weather(measured_data):
    data = read_data([measured_data / f"well_{name}.csv" for name in ("head", "rain", "evap")])
    (table,), doubts = on_grid([data], 86400, list(data))
    assert table.count().tolist() == [644, 13454, 13476] and not doubts
