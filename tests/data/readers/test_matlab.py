import struct
import sys

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat
from scipy.io.matlab import MatlabObject

import netgraph as ng
from netgraph import limits
from netgraph.data.experiments import as_experiments

pytestmark = pytest.mark.filterwarnings("error::netgraph.NetgraphWarning")

T = np.arange(40) / 2
U, Y = np.random.default_rng(0).standard_normal((2, 40))
EXPECTED = pd.DataFrame({"w1": U, "w2": Y}, T)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "log.mat"


@pytest.fixture
def read(path):
    def read(variables, **options):
        savemat(path, variables, do_compression=True, oned_as="column")
        return ng.read_data(path, **options)

    return read


def assert_same(found, expected=EXPECTED):
    pd.testing.assert_frame_equal(found, expected, check_names=False)


def cell(*items):
    array = np.empty(len(items), object)
    array[:] = [None] * len(items)
    for at, item in enumerate(items):
        array[at] = item
    return array


def structs(*elements):
    fields = [(name, object) for name in elements[0]]
    return np.array([tuple(element.values()) for element in elements], fields)


def logged(*signals, time=T):
    """Simulink's structure with time, for pairs of a label and values."""
    elements = ({"values": values, "dimensions": 1, "label": label} for label, values in signals)
    return {"time": time, "signals": structs(*elements), "blockName": "rig/Scope"}


LAYOUTS = {
    "vectors": {"t": T, "w1": U, "w2": Y, "Ts": 0.5, "title": "rig"},
    "struct": {"log": {"t": T, "w1": U, "w2": Y}},
    "matrix": {"t": T, "w": np.c_[U, Y]},
    "scope": {"ScopeData": logged(("w1", U), ("<w2>", Y))},
    "scope and vector": {"w1": U, "ScopeData": logged(("w2", Y)), "tout": T},
    "scope without labels": {"w": logged(("", U), ("", Y))},
    "to workspace": {"w1": logged(("x", U)), "w2": logged(("x", Y))},
    "time last": {"w": logged(("", np.array([[U], [Y]])))},
    "without time": {"tout": T, "w1": logged(("", U), time=[]), "w2": logged(("", Y), time=[])},
    "struct for each": {"w1": {"time": T, "data": U}, "w2": {"time": T, "data": Y}},
    "channels": {"t": T, "ch": structs({"name": "w1", "data": U}, {"name": "w2", "data": Y})},
}


@pytest.mark.parametrize("variables", LAYOUTS.values(), ids=LAYOUTS)
def test_every_layout_gives_the_same_signals(read, variables):
    assert_same(read(variables))


@pytest.mark.parametrize(
    ("variables", "columns"),
    [
        (
            LAYOUTS["to workspace"],
            {"w1.time": "t", "w1.signals.values": "w1", "w2.signals.values": "w2"},
        ),
        ({"simout": logged(("x", np.c_[U, Y]))}, {"values1": "w1", "values2": "w2"}),
        (LAYOUTS["struct for each"], {"w1.data": "w1", "w2.data": "w2"}),
    ],
)
def test_a_signal_can_be_named_by_its_fields(read, variables, columns):
    assert_same(read(variables, columns=columns))


@pytest.mark.parametrize(
    "variables",
    [
        {"w1": logged(("", U)), "w2": logged(("", Y[::4]), time=T[::4])},
        {"t1": T, "w1": U, "t2": T[::4], "w2": Y[::4]},
    ],
)
def test_signals_on_their_own_clocks_are_joined(read, variables):
    assert_same(read(variables), EXPECTED.assign(w2=EXPECTED.w2.iloc[::4]))


FIRST, SECOND = {"t": T, "w1": U, "w2": Y}, {"t": T[:15], "w1": U[:15], "w2": Y[:15]}


def iddata():
    fields = {"Domain": "Time", "Ts": cell(0.5, 0.5), "Tstart": cell(0, 0)}
    fields |= {"OutputData": cell(U, U[:15]), "OutputName": cell("w1")}
    fields |= {"InputData": cell(Y, Y[:15]), "InputName": cell("w2")}
    return MatlabObject(structs(fields), "iddata")


@pytest.mark.parametrize(
    "variables",
    [
        {"first": FIRST, "second": SECOND},
        {"runs": structs(FIRST, SECOND)},
        {"z": iddata()},
    ],
)
def test_runs_are_experiments(read, variables):
    with pytest.warns(ng.NetgraphWarning, match="2 experiments"):
        first, second = as_experiments(read(variables))
    assert_same(first)
    assert_same(second, EXPECTED.iloc[:15])


def test_cells_are_experiments(read):
    with pytest.warns(ng.NetgraphWarning, match="2 experiments"):
        data = read({name: cell(FIRST[name], SECOND[name]) for name in FIRST})
    assert_same(as_experiments(data)[1], EXPECTED.iloc[:15])


@pytest.mark.parametrize(
    ("variables", "words"),
    [
        ({"a": np.ones(500), "b": np.ones(499)}, "500 samples and 'b' has 499"),
        ({"w": np.ones((2, 50))}, "2 by 50"),
        ({"title": "rig"}, "no numeric vectors"),
        ({"c": cell(U, Y)}, r"only 'c' \(several elements"),
    ],
)
def test_shapes_are_never_guessed(read, variables, words):
    with pytest.raises(ng.NetgraphError, match=words):
        read(variables)


def test_naming_the_vectors_settles_unequal_lengths(read):
    variables = {"t": T, "ue": U, "ye": Y, "uv": U[:30], "yv": Y[:30]}
    with pytest.warns(ng.NetgraphWarning, match=r"'uv' \(30 values\), 'yv'"):
        assert_same(read(variables, columns={"ue": "w1", "ye": "w2"}))


def element(kind, content):
    return struct.pack("<II", kind, len(content)) + content + bytes(-len(content) % 8)


def opaque(name, kind):
    """A MATLAB object as a version 5 file refers to it."""
    words = element(6, struct.pack("<6I", 0xDD000000, 2, 1, 1, 1, 1))
    shape = element(5, struct.pack("<II", 6, 1))
    reference = element(6, struct.pack("<II", 13, 0)) + shape + element(1, b"") + words
    texts = b"".join(element(1, text) for text in (name, b"MCOS", kind))
    return element(14, element(6, struct.pack("<II", 17, 0)) + texts + element(14, reference))


def test_objects_that_cannot_be_read_are_named(path):
    savemat(path, FIRST | {"cube": np.ones((2, 3, 4))})
    path.write_bytes(path.read_bytes() + opaque(b"note", b"string") + opaque(b"G", b"tf"))
    with pytest.warns(ng.NetgraphWarning, match=r"'cube' \(2 by 3 by 4\), 'note' \(string\), 'G'"):
        assert_same(ng.read_data(path))


def timeseries(values, **time):
    from matio.utils.matclass import MatlabOpaque

    details = {name: np.array(value, float, ndmin=2).T for name, value in time.items()}
    info = MatlabOpaque(details, "tsdata.timemetadata")
    return MatlabOpaque({"Data_": values.reshape(1, 1, -1), "TimeInfo": info}, "timeseries")


@pytest.mark.filterwarnings("ignore:duration_to_mat")
@pytest.mark.parametrize("version", ["v7", "v7.3"])
def test_tables_and_timeseries_are_read_with_mat_io(path, version):
    matio = pytest.importorskip("matio")
    timed = EXPECTED.set_axis(pd.to_timedelta(T, unit="s").rename("Time"))
    even = timeseries(U, Start_=0, Increment_=0.5, Length=40)
    for variables, expected in [
        ({"log": {name: one[:, None] for name, one in FIRST.items()}}, EXPECTED),
        ({"log": pd.DataFrame(FIRST)}, EXPECTED),
        ({"log": timed}, timed),
        ({"w1": even, "w2": timeseries(Y, Time_=T)}, EXPECTED),
    ]:
        matio.save_to_mat(path, variables, version=version)
        found = ng.read_data(path)
        assert list(found.index) == list(expected.index)
        assert_same(found.set_axis(T))


def test_without_mat_io_the_remedy_is_named(path, monkeypatch):
    matio = pytest.importorskip("matio")
    variables = {"u": U[:, None], "log": pd.DataFrame(FIRST)}
    matio.save_to_mat(path, variables, version="v7")
    matio.save_to_mat(path.with_stem("new"), variables, version="v7.3")
    monkeypatch.setitem(sys.modules, "matio", None)
    with pytest.warns(ng.NetgraphWarning, match=r"'log' \(table\).*mat-io.*writetable"):
        assert list(ng.read_data(path)) == ["u"]
    with pytest.raises(ImportError, match=r"mat-io.*-v7"):
        ng.read_data(path.with_stem("new"))


def test_the_limit_on_rows_counts_rows(read, monkeypatch):
    monkeypatch.setattr(limits, "SAMPLES", 40)
    assert read({"w": np.ones((40, 10))}).shape == (40, 10)
    with pytest.raises(ng.NetgraphError, match=r"rows in .* is 41"):
        read({"w": np.ones((41, 2))})
