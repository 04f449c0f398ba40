import numpy as np
import pandas as pd
import pytest

from netgraph import NetgraphError
from netgraph.data.clock import read_clock
from netgraph.data.grid import on_grid

DAY = 86400


def table(**times):
    """Each signal's value is the time at which it was read."""
    series = {name: pd.Series(at, np.asarray(at, float), float) for name, at in times.items()}
    return pd.DataFrame(series).sort_index()


def gridded(data, dt=1):
    (result,), doubts = on_grid([data], dt, ["u", "y"])
    assert not read_clock(result, dt, (), "the data").warnings
    return result, doubts


def test_an_even_table_is_left_alone():
    data = table(u=np.delete(np.arange(200), [50, 51]), y=np.arange(0, 200, 7))
    result, doubts = gridded(data)
    assert result is data and not doubts


def test_a_slightly_slow_clock_skips_no_sample():
    data = table(u=1.02 * np.delete(np.arange(200), 70))
    assert read_clock(data, 1, (), "").ticks.tolist() == np.delete(np.arange(200), 70).tolist()


@pytest.mark.parametrize(("shift", "warned"), [(0.1, False), (-0.2, False), (0.4, True)])
def test_readings_go_to_the_nearest_sample(shift, warned):
    result, doubts = gridded(table(u=np.arange(200), y=np.arange(0, 200, 10) + shift))
    assert result.u.tolist() == result.index.tolist() == list(range(200))
    assert np.allclose(result.y.dropna(), np.arange(0, 200, 10) + shift)
    assert result.y.dropna().index.tolist() == list(range(0, 200, 10))
    assert ["'y' is read between the samples" in doubt for doubt in doubts] == [True] * warned


def test_a_fast_signal_is_averaged_around_each_sample():
    result, doubts = gridded(table(u=np.arange(-2, 498), y=np.arange(0, 500, 5)), dt=5)
    assert np.allclose(result.u, result.y)
    assert len(doubts) == 1 and "'u' is read every 1 " in doubts[0]


def test_two_readings_at_one_sample_are_named():
    result, doubts = gridded(table(u=np.arange(200), y=[*range(0, 200, 10), 50.2]))
    assert result.y[50] == pytest.approx(50.1) and "'y' has several readings at 1 " in doubts[0]


@pytest.mark.parametrize("zone", [None, "Europe/Berlin"])
def test_uneven_dates_keep_their_days(zone):
    months = pd.date_range("2020", periods=24, freq="MS")
    days = (months + pd.Timedelta(days=13)).union(months + pd.Timedelta(days=27)).tz_localize(zone)
    data = pd.DataFrame({"u": np.arange(48.0), "y": 1.0}, days)
    assert read_clock(data, DAY, (), "").ticks[:3].tolist() == [0, 14, 31]
    result, doubts = gridded(data, DAY)
    assert result.dropna().index.tolist() == days.tolist() and "Check dt" in doubts[0]


def test_minutes_in_the_header_meet_a_dt_in_seconds():
    data = table(u=np.arange(200), y=np.arange(0.1, 200, 10)).rename_axis("Time (min)")
    assert np.allclose(gridded(data, dt=60)[0].index, np.arange(200))


@pytest.mark.parametrize(
    ("u", "y", "words"),
    [
        (np.arange(0, 400, 2), np.arange(0, 400, 2), "steps by 2,"),
        (np.arange(0, 400, 2), np.arange(0, 400, 10), "steps by 2,"),
        (np.arange(400) / 10, np.arange(400) / 10, "average=10"),
        (np.arange(400) * 1.1, np.arange(400) * 1.1, "steps by 1.1,"),
        (np.arange(100), np.arange(150, 250), "'u' ends at 99.0 and 'y' starts at 150"),
        (np.arange(100), [5, 50, 70], "'y' has too few readings: 3 "),
        ([*range(100), 1e12], np.arange(0.1, 100, 5), "past the limit"),
    ],
)
def test_what_cannot_be_put_on_the_grid_is_refused(u, y, words):
    with pytest.raises(NetgraphError, match=words):
        gridded(table(u=u, y=y))
