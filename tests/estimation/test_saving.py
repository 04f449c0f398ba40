import json
import pickle
from dataclasses import FrozenInstanceError, fields, is_dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import netgraph as ng
from netgraph.estimation.result import Discounted
from tests.estimation.helpers import PAIR, TARGET, diagram, first_order, quiet

NET = ng.load_example("four_node")
DATA = NET.simulate(150, seed=0)


@pytest.fixture(scope="module")
def fit():
    return quiet(NET, TARGET, DATA, nb=2, nf=2, missing=["w2"])


def assert_same(one, other):
    assert isinstance(other, type(one)) or isinstance(one, np.generic)
    if is_dataclass(one):
        for field in fields(one):
            assert_same(getattr(one, field.name), getattr(other, field.name))
    elif isinstance(one, dict):
        assert_same(tuple(one.items()), tuple(other.items()))
    elif isinstance(one, tuple):
        for pair in zip(one, other, strict=True):
            assert_same(*pair)
    elif isinstance(one, pd.Index):
        pd.testing.assert_index_equal(one, other)
    elif isinstance(one, pd.Series):
        pd.testing.assert_series_equal(one, other, check_exact=True, check_freq=False)
    else:
        assert np.array_equal(one, other) if isinstance(one, np.ndarray) else one == other


def reloaded(fit, folder):
    fit.save(folder / "fit.json")
    return ng.load_estimate(folder / "fit.json")


def test_an_estimate_loads_whole(fit, tmp_path):
    loaded = reloaded(fit, tmp_path)
    assert_same(fit, loaded)
    assert str(loaded) == str(fit)
    assert loaded.validate(DATA).to_dict() == fit.validate(DATA).to_dict()
    assert_same(fit, pickle.loads(pickle.dumps(fit)))


@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2024-03-31 01:59", periods=150, freq="s", tz="Europe/Amsterdam", name="t"),
        pd.date_range("2024", periods=150, freq="s"),
        pd.timedelta_range(0, periods=150, freq="s"),
        pd.period_range("2024", periods=150, freq="s"),
        pd.Index(np.arange(150) + 0.5, name="time"),
    ],
)
@pytest.mark.parametrize("copies", [1, 2])
def test_time_stamps_gaps_and_experiments_survive(index, copies, tmp_path):
    data = DATA.set_axis(index)
    data.iloc[70, 0] = np.nan
    options = ng.Options(starts=1, lags=4)
    fit = quiet(
        NET,
        TARGET,
        [data] * copies,
        nb=2,
        nf=0,
        nk=1,
        missing=["w2"],
        method="laplace",
        options=options,
    )
    assert_same(fit, reloaded(fit, tmp_path))


def test_readings_faults_and_rivals_are_shown_and_saved(fit, tmp_path):
    fuller = replace(
        fit,
        sensor_noise={"w2": 0.25},
        discounted=(Discounted("w2", "spike", DATA.index[[30, 60]]),),
        _readings={"w2": DATA["w2"].where(DATA.index % 10 == 0)},
        _rivals=((0.5, fit._uncertain),),
        _inflation=2.0,
    )
    assert_same(fuller, reloaded(fuller, tmp_path))
    assert fuller.gain_std == pytest.approx(2 * fit.gain_std)
    assert "w2 0.25" in str(fuller) and "2 spikes of w2" in str(fuller)
    assert fuller.to_dict()["discounted"][0]["stamps"] == [30, 60]
    *_, used, left_out = fuller.plot_reconstructed("w2", ax=Figure().add_subplot()).lines
    assert len(used.get_xdata()) == 13 and list(left_out.get_xdata()) == [30, 60]


def test_names_keep_their_type_or_are_refused(tmp_path):
    def fit_named(source):
        data = dict(zip([source, "1"], first_order().values(), strict=True))
        return quiet(diagram((source, "1")), (source, "1"), data, nb=1, nf=1, method="pem")

    assert reloaded(fit_named(("a", 2)), tmp_path).target == (("a", 2), "1")
    before = (tmp_path / "fit.json").read_bytes()
    with pytest.raises(ng.NetgraphError, match="Cannot save the name"):
        fit_named(Path("a")).save(tmp_path / "fit.json")
    assert (tmp_path / "fit.json").read_bytes() == before


def test_a_file_of_format_1_still_opens():
    fit = ng.load_estimate(Path(__file__).with_name("format_1.json"))
    assert fit.target == TARGET and fit.identifiability.remedies
    assert fit.reconstructed["w2"].corr(DATA["w2"]) > 0.8
    assert fit.validate(DATA).simulation_fit > 0.5


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d.update(format=2), "format 2.*Upgrade"),
        (lambda d: d.pop("kind"), "not a saved estimate"),
        (lambda d: d["estimate"].pop("theta"), "damaged"),
        (lambda d: d["estimate"].update(nb=5), "damaged"),
        (lambda d: d["estimate"].update(type="os.system"), "damaged"),
        (lambda d: d.update(estimate=3), "damaged"),
    ],
)
def test_a_damaged_or_newer_file_is_refused(fit, tmp_path, change, message):
    path = tmp_path / "fit.json"
    fit.save(path)
    document = json.loads(path.read_text())
    change(document)
    path.write_text(json.dumps(document))
    with pytest.raises(ng.NetgraphError, match=message):
        ng.load_estimate(path)


def test_an_estimate_is_frozen(fit):
    with pytest.raises(FrozenInstanceError):
        fit.converged = False
    with pytest.raises(ValueError, match="read-only"):
        fit.theta[0] = 0


def test_the_responses_are_those_of_the_module():
    fit = quiet(diagram(dt=0.5), PAIR, first_order(), nb=2, nf=1, nk=1)
    table = fit.frequency_response([0.1, 1, 5])
    assert np.allclose(table["response"], fit.module(np.exp(0.5j * table.index.to_numpy())))
    assert fit.gain == pytest.approx(fit.module.dcgain())


def test_plots_show_the_estimate(fit):
    truth = NET.module(*TARGET)

    def shows(axes, values):
        lines = [np.asarray(line.get_ydata(), dtype=float) for line in axes.lines]
        return any(len(y) == len(values) and np.allclose(y, values) for y in lines)

    def axes():
        return Figure().add_subplot()

    decibels = 20 * np.log10(fit.frequency_response()["magnitude"])
    assert shows(fit.plot_bode(truth=truth, ax=axes())[0], decibels)
    assert shows(fit.plot_impulse(truth=truth, ax=axes()), fit.impulse_response()["response"])
    assert shows(fit.plot_reconstructed("w2", truth=DATA["w2"], ax=axes()), fit.reconstructed["w2"])
    assert fit.plot_convergence(ax=axes()).lines
    assert len(fit.validate(DATA).plot(ax=axes())) == len(fit.validate(DATA).tests)
