import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from netgraph import NetgraphError
from netgraph.data.experiments import as_experiments, recorded
from netgraph.data.records import prepare


def base(samples=500, seed=0):
    rng = np.random.default_rng(seed)
    w1 = rng.standard_normal(samples)
    w2 = lfilter([0, 0.5], [1, -0.7], w1) + 0.1 * rng.standard_normal(samples)
    return pd.DataFrame({"w1": w1, "w2": w2})


def run(data, dt=1.0, **options):
    return prepare(as_experiments(data), ["w1", "w2"], dt=dt, **options)


def lengths(records):
    return list(records.lengths)


def found(columns, names, **options):
    return recorded(as_experiments({column: [1, 2] for column in columns}), names, **options)


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (np.zeros((5, 2)), "mapping of names"),
        ([[1, 2], [3, 4]], "mapping of names"),
        ("log.csv", "read_data"),
        ([], "empty"),
        ({"a": np.zeros(500), "b": np.zeros(499)}, "500 samples and 'b' has 499"),
        ({"a": np.zeros((5, 2))}, r"shape \(5, 2\)"),
        ({"a": 1.0}, "shape"),
        ({"run": base(5)}, "as a list"),
        ({"a": pd.Series([1, 2]), "b": pd.Series([1, 2], [1, 2])}, "different indexes"),
        (pd.DataFrame([[1, 2]], columns=["a", "a"]), "'a' is repeated"),
        (pd.concat([base(5), base(5)], keys=["a", "b"]), "several levels"),
    ],
)
def test_data_of_the_wrong_shape_is_refused_with_a_hint(data, words):
    with pytest.raises(NetgraphError, match=words):
        as_experiments(data)


def test_any_hashable_names_a_signal():
    data = {("a", 1): [1, 2], ("a", 2): [[3], [5]], 1: [6, 8], "1": [0, 9]}
    signals = prepare(as_experiments(data), data, dt=1).signals
    assert {name: list(v) for name, v in signals.items()} == {**data, ("a", 2): [3, 5]}


def test_read_only_integers_are_copied_as_floats():
    w1 = np.array([30000, 30007, 29990, 32000], dtype=np.int16)
    w2 = np.array([1.0, 4, 2, 8])
    w1.flags.writeable = w2.flags.writeable = False
    records = run({"w1": w1, "w2": w2}, detrend=True, average=2)
    assert records.signals["w1"].mean() == pytest.approx(w1.mean())
    assert w2.tolist() == [1, 4, 2, 8]


def test_a_mask_is_a_gap():
    w1 = np.ma.masked_equal([1, 2, -9, 4, 3], -9)
    assert lengths(run({"w1": w1, "w2": [5, 3, 1, 2, 7]})) == [2, 2]


def test_case_padding_type_and_units_are_matched():
    names = ["w1", "w2", 3, "w4"]
    assert found([" W1 ", "w2 (m)", "3"], names) == (("w1", "w2", 3), ())
    assert found(["Flow Ref", "t"], ["flow_ref", "T"]) == (("flow_ref",), ())
    assert found(["Q"], ["q", "Q"]) == (("Q",), ())
    assert "'W1' is read as 'w1'" in run(base().rename(columns={"w1": "W1"})).notes[0]


@pytest.mark.parametrize(("columns", "names"), [(["Ab", "aB"], ["ab"]), (["AB"], ["ab", "Ab"])])
def test_an_ambiguous_column_is_refused(columns, names):
    with pytest.raises(NetgraphError, match="Rename"):
        found(columns, names)


@pytest.mark.parametrize("slip", ["w_2", "w02", "ww2", "2w", "w22", "v2", "w2_meas", "w2.1"])
def test_a_slip_is_pointed_out(slip):
    names, doubts = found(["w1", slip], ["w1", "w2"])
    assert names == ("w1",)
    assert repr(slip) in doubts[0] and "'w2'" in doubts[0]


def test_unrelated_columns_cause_no_noise():
    columns = ["t", "q_ref", "qlat_ref", "q", "qlat", "h2", "h7", "comment"]
    assert found(columns, ["q", "qlat", "h1", "h2", "t1", "r"]) == (("q", "qlat", "h2"), ())


def test_a_skipped_column_is_not_looked_at():
    tables = as_experiments([base().assign(w2=np.nan), base()])
    assert recorded(tables, ["w1", "w2", "w22"], skip=["w2"]) == (("w1",), ())


def test_an_empty_column_is_named():
    names, doubts = recorded([base().assign(w2=np.nan)], ["w1", "w2"])
    assert names == ("w1",) and "'w2' has no values" in doubts[0]


def test_a_signal_in_some_experiments_only_is_refused():
    with pytest.raises(NetgraphError, match=r"'w2'.*none in experiment 2"):
        recorded([base(), base()[["w1"]]], ["w1", "w2"])


def test_nan_cuts_the_record_and_the_loss_is_told():
    data = base().assign(unused=np.nan)
    data.loc[100:109, "w1"] = np.nan
    records = run(data)
    assert lengths(records) == [100, 390]
    assert np.array_equal(records.signals["w2"][100:], data.w2[110:])
    assert "490 of 500" in records.warnings[0] and "'w1' lacks 10" in records.warnings[0]


@pytest.mark.parametrize("value", [np.inf, "Bad", 1e300, [1]])
def test_a_bad_value_is_named_with_its_row(value):
    data = base().astype(object)
    data.at[17, "w2"] = value
    with pytest.raises(NetgraphError, match=r"'w2' is .* at row 17"):
        run(data)


def test_flat_signals_are_named():
    with pytest.raises(NetgraphError, match="'w1' is flat"):
        run(base().assign(w1=0.1))
    with pytest.raises(NetgraphError, match="'w1' is flat after detrending"):
        run(base().assign(w1=0.1 * np.arange(-250, 250)), detrend=True)
    assert lengths(run([base().assign(w1=0.1), base()])) == [500, 500]


@pytest.mark.parametrize("samples", [0, 1])
@pytest.mark.parametrize("detrend", [False, True])
def test_the_shortest_records_pass_through(samples, detrend):
    assert run(base().iloc[:samples], detrend=detrend).samples == samples


TICKS = np.arange(500)
DATES = pd.date_range("2024-03-31", periods=500, freq="60s", tz="Europe/Berlin")
CLOCKED = {
    "counter": base(),
    "float index": base().set_axis(60.0 * TICKS),
    "named index": base().set_axis(pd.Index(60 * TICKS, name="Time (s)")),
    "minutes": base().set_axis(pd.Index(TICKS, name="Time [min]")),
    "dates": base().set_axis(DATES),
    "durations": base().set_axis(DATES - DATES[0]),
    "periods": base().set_axis(pd.period_range("2024", periods=500, freq="min")),
    "column": base().assign(t=60 * TICKS).set_axis(TICKS[::-1]),
    "capital": base().assign(T=60 * TICKS).set_axis(TICKS[::-1]),
    "text": base().assign(Timestamp=DATES.astype(str)).set_axis(TICKS[::-1]),
}


@pytest.mark.parametrize("data", CLOCKED.values(), ids=CLOCKED)
def test_every_kind_of_clock_shows_its_faults(data):
    assert run(data, dt=60).warnings == ()
    skipping = run(data.iloc[np.r_[0:200, 203:500]], dt=60)
    assert lengths(skipping) == [200, 297] and "skips 3" in skipping.warnings[0]
    with pytest.raises(NetgraphError, match=r"repeats .* at row 200"):
        run(data.iloc[np.r_[0:200, 199:500]], dt=60)
    with pytest.raises(NetgraphError, match=r"steps back .* at row 500"):
        run(pd.concat([data, data]), dt=60)
    with pytest.raises(NetgraphError, match="steps by"):
        run(data.iloc[::2], dt=60)


def test_jitter_is_accepted_and_worse_is_named():
    noise = np.random.default_rng(0).standard_normal(500)
    assert run(base().assign(t=TICKS + 0.02 * noise)).warnings == ()
    assert "uneven" in run(base().assign(t=TICKS + 0.1 * noise)).warnings[0]


def test_a_mismatch_names_its_remedy():
    with pytest.raises(NetgraphError, match=r"dt to 1 \(then average=10"):
        run(base().assign(t=TICKS), dt=10)


def test_signals_are_not_taken_for_time():
    data = base().assign(t=base().w1, T=base().w2)
    assert lengths(run(data, names=["t"])) == [500]


def test_unreadable_time_is_admitted():
    assert "cannot be read as time" in run(base().assign(date="Monday")).warnings[0]


def test_drift_is_named_and_removed_across_gaps():
    clean = base().drop(range(100, 200))
    data = clean.assign(w2=clean.w2 + 0.02 * clean.index)
    assert run(data).drifting == ("w2",) and not run(clean).drifting
    slope = np.polyfit(data.index, data.w2, 1)[0]
    expected = data.w2 - slope * (data.index - np.mean(data.index))
    assert np.allclose(run(data, detrend="linear").signals["w2"], expected)


@pytest.mark.parametrize(("pole", "percent"), [(0, 0), (0.7, 0), (0.95, 2), (0.99, 5)])
def test_slow_noise_is_seldom_called_drift(pole, percent):
    noise = np.random.default_rng(1).standard_normal((100, 800))
    runs = [{"w1": w, "w2": w} for w in lfilter([1], [1, -pole], noise)[:, -300:]]
    assert sum(bool(run(one).drifting) for one in runs) <= percent


def test_averaging_stays_inside_segments():
    data = base(20).drop(7)
    records = run(data, dt=0.5, average=3)
    assert records.dt == 1.5
    assert [list(data.index[records.rows[at]]) for at in records.segments] == [
        [0, 3],
        [8, 11, 14, 17],
    ]
    assert records.signals["w1"][2] == pytest.approx(data.w1.loc[8:10].mean())


@pytest.mark.parametrize("option", [{"average": 0}, {"average": 2.5}, {"detrend": "cubic"}])
def test_bad_options_are_named(option):
    with pytest.raises(NetgraphError, match=next(iter(option))):
        run(base(), **option)


def test_a_gap_that_the_fit_can_bridge_stays_in_the_record():
    data = base()
    data.loc[100:199, "w1"] = np.nan
    records = run(data, bridged=["w1", "w2"])
    assert lengths(records) == [500] and records.sparse == {"w1"} and not records.warnings
    assert "'w1' at 400" in records.notes[0]
    assert lengths(run(data, bridged=["w2"])) == [100, 300]


def test_absent_rows_cut_the_record_unless_they_are_short_and_frequent():
    assert lengths(run(base().drop([100, 101]), bridged=["w1", "w2"])) == [100, 398]
    data = base().drop([*range(5, 300, 10), *range(350, 400)])
    records = run(data, bridged=["w1", "w2"])
    assert lengths(records) == [350, 100]
    assert np.flatnonzero(np.isnan(records.signals["w1"])).tolist() == list(range(5, 300, 10))
    assert records.series(records.signals["w2"], "w2").equals(data.w2)


def test_a_block_is_the_mean_of_the_readings_that_it_has():
    data = base(60)
    data.loc[[0, 3, 4, 5], "w1"] = np.nan
    means = run(data, average=3, bridged=["w1", "w2"]).signals["w1"]
    assert means[0] == pytest.approx(data.w1[1:3].mean()) and np.isnan(means[1])
