import csv
import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy.signal import lfilter

import netgraph as ng
from netgraph.study import monte_carlo

TARGET = ("w1", "w3")
QUICK = {"runs": 2, "methods": ["EBDM", "DM+TO+M"], "workers": 1}


def pair(b, f, source="u"):
    net = ng.DynamicNetwork()
    net.add_module(source, "y", ng.transfer(b, f))
    net.add_noise("y", variance=0.01)
    return net


@pytest.fixture(scope="module")
def study():
    return ng.run_study(runs=2, workers=1)


@pytest.fixture
def fits(monkeypatch):
    """The requests fitted so far. `fits.errors` maps the number of a fit to what it raises."""

    class Log(list):
        def __call__(self, net, data, request):
            self.append(request)
            if len(self) in self.errors:
                raise self.errors[len(self)]
            return fit_quietly(net, data, request)

    fit_quietly, log = monte_carlo.fit_quietly, Log()
    log.errors = {}
    monkeypatch.setattr(monte_carlo, "fit_quietly", log)
    return log


@pytest.mark.filterwarnings("ignore::netgraph.NetgraphWarning")
def test_each_method_is_the_plain_call_on_the_same_record(study):
    net, seed = ng.load_example("four_node"), study.seeds[1]
    data = net.simulate(150, seed=seed)
    seen = data.drop(columns="w2")
    model = net.select_predictor(TARGET, ["w1", "w3", "w4"], additional=False)

    def pem(**others):
        return {"method": "pem", "options": ng.Options(pem_orders=others, noise_orders=(3, 3))}

    calls = {
        "MC-EBDM": (seen, {"predictor": model}),
        "MC-EBDMA": (seen, {}),
        "EBDM": (data, {}),
        "EBDM+M": (seen, {"ignore": ["w2"]}),
        "DM+TO": (data, pem(w2=(1, 1, 1), w4=(4, 4, 1))),
        "DM+TO+M": (seen, {"ignore": ["w2"], **pem(w4=(4, 4, 1))}),
    }
    assert study.methods == tuple(calls)
    rows = study.runs.query("run == 1").set_index("method")
    for name, (table, settings) in calls.items():
        fit = ng.estimate(net, TARGET, table, nb=2, nf=2, nk=1, seed=seed + 1, **settings)
        assert rows.loc[name, ["b1", "b2", "f1", "f2"]].tolist() == pytest.approx(fit.theta), name


def test_the_measures_are_the_papers(study):
    def impulse(theta):
        return lfilter([0, *theta[:2]], [1, *theta[2:]], np.eye(1, 150)[0])

    def fit(true, found):
        return 1 - np.sqrt(np.sum((true - found) ** 2) / np.sum((true - true.mean()) ** 2))

    true = np.array([1, 0.05, 1, 0.6])
    for row in study.runs.itertuples():
        theta = np.array([row.b1, row.b2, row.f1, row.f2])
        assert row.fit_theta == pytest.approx(fit(true, theta))
        assert row.fit_impulse == pytest.approx(fit(impulse(true), impulse(theta)))
    own = study.runs.query("method == 'EBDM'")["fit_impulse"]
    summary = study.summary.loc["EBDM", ["impulse_median", "impulse_p10"]]
    assert summary.tolist() == pytest.approx(np.percentile(own, [50, 10]))


def test_a_study_is_frozen_prints_and_plots(study):
    study.runs.pop("b1")
    assert "b1" in study.runs
    assert "MC-EBDMA" in repr(study) and "not identifiable" in repr(study)
    json.dumps(study.to_dict(), allow_nan=False)
    labels = study.plot_fits("theta", ax=Figure().add_subplot()).get_xticklabels()
    assert tuple(label.get_text() for label in labels) == study.methods
    assert len(study.plot_parameters(ax=Figure().add_subplot())) == 4


def test_results_do_not_depend_on_where_they_run(study):
    settings = {"runs": 1, "methods": ["MC-EBDMA", "EBDM"]}
    rows = study.runs.query("run == 0 and method in ['MC-EBDMA', 'EBDM']")
    expected = rows.reset_index(drop=True)
    with ThreadPoolExecutor(2) as pool:
        for where in ({"workers": 2}, {"executor": pool}):
            found = ng.run_study(**settings, **where).runs
            pd.testing.assert_frame_equal(found, expected, check_exact=True)


def test_another_network_takes_its_true_orders_and_delay():
    net = pair([0, 0, 0, 0.5], [1, -0.7], source=("u", 1))
    study = ng.run_study(net, (("u", 1), "y"), runs=1, samples=400, workers=1)
    assert study.methods == ("EBDM", "DM+TO")
    assert study.to_dict()["nk"] == 3 and study.true_theta.tolist() == [0.5, -0.7]
    assert (study.runs["fit_impulse"] > 0.9).all()


@pytest.mark.parametrize(
    ("orders", "theta"),
    [
        ({"nk": 1, "nf": 2}, [0, 0.5, -0.7, 0]),
        ({"nb": 2}, [0.5, 0, -0.7]),
        ({"nb": 2, "nf": 0}, [np.nan] * 2),
        ({"nk": 3}, [np.nan] * 2),
    ],
)
def test_the_truth_is_written_in_the_chosen_orders(orders, theta):
    net = pair([0, 0, 0.5], [1, -0.7])
    study = ng.run_study(net, ("u", "y"), runs=1, methods=["EBDM"], workers=1, **orders)
    np.testing.assert_array_equal(study.true_theta, theta)
    assert ("cannot hold" in str(study)) == np.isnan(theta[0])


def test_a_single_parameter_has_no_theta_fit_and_is_no_failure():
    study = ng.run_study(pair([0, 0.5], [1]), ("u", "y"), runs=1, methods=["EBDM"], workers=1)
    assert study.runs["fit_theta"].isna().all() and study.summary["failed"].sum() == 0
    with pytest.raises(ng.NetgraphError, match="spread"):
        study.plot_fits("theta")


def test_a_method_that_does_not_apply_is_left_out_unless_asked_for():
    net = pair([0, 0.5], [1, -0.7])
    net.add_excitation("r", "u")
    study = ng.run_study(net, ("u", "y"), missing=["u"], runs=1, samples=80, workers=1)
    assert "EBDM+M" not in study.methods and "Left out EBDM+M" in str(study)
    with pytest.raises(ng.NetgraphError, match="Cannot ignore u"):
        ng.run_study(net, ("u", "y"), missing=["u"], methods=["EBDM+M"])


def test_the_direct_method_is_left_out_where_shared_noise_must_be_rebuilt():
    net = ng.load_example("four_node").immerse(keep=["w1", "w2", "w3"])
    study = ng.run_study(net, TARGET, runs=1, samples=80, workers=1)
    assert study.methods == ("EBDM",) and "Left out DM+TO" in str(study)


def test_a_failure_is_recorded_and_names_stay_text(fits, tmp_path):
    fits.errors[1] = ng.errors.InputError('=cmd(), "é" is flat')
    with pytest.warns(ng.NetgraphWarning, match="1 of 4 fits failed"):
        study = ng.run_study(**QUICK)
    assert study.summary["failed"].tolist() == [1, 0]
    assert study.runs["fit_impulse"].isna().tolist() == [True, False, False, False]
    study.to_csv(tmp_path / "runs.csv")
    with open(tmp_path / "runs.csv", encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["error"] for row in rows] == ['\'=cmd(), "é" is flat', "", "", ""]
    assert float(rows[1]["b1"]) == study.runs["b1"][1]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"runs": 0}, "runs must be"),
        ({"runs": 10**9}, "limit"),
        ({"workers": 0}, "workers must be"),
        ({"executor": 4}, "Executor"),
        ({"methods": ["EBMD"]}, "Did you mean 'EBDM'"),
        ({"methods": "EBDM"}, "as a list"),
        ({"missing": ["w3"]}, "measure w3"),
        ({"nb": 0}, "nb must be"),
        ({"net": "four_node.toml"}, "load_network"),
        ({"net": pair([0, 1], [1])}, "Give the target"),
        ({"net": pair([0, 1], [1, -2]), "target": ("u", "y")}, "unstable"),
        ({"methods": ["DM+TO"], "options": ng.Options(pem_orders={"w9": (1, 1, 1)})}, "w9"),
    ],
)
def test_bad_input_is_refused_before_any_fit(fits, settings, message):
    with pytest.raises(ng.NetgraphError, match=message):
        ng.run_study(**QUICK | settings)
    assert not fits


def test_an_interrupted_study_resumes_past_a_torn_line(fits, tmp_path, study):
    path = tmp_path / "study.jsonl"
    fits.errors = {1: MemoryError(), 4: KeyboardInterrupt()}
    with pytest.raises(KeyboardInterrupt):
        ng.run_study(**QUICK, checkpoint=path)
    path.write_bytes(path.read_bytes()[:-20])
    resumed = ng.run_study(**QUICK, checkpoint=path)
    assert len(fits) == 4 + 3  # the failed, the torn and the interrupted one
    expected = study.runs[study.runs["method"].isin(QUICK["methods"])].reset_index(drop=True)
    pd.testing.assert_frame_equal(resumed.runs, expected, check_exact=True)
    longer = ng.run_study(**QUICK | {"runs": 3}, checkpoint=path)
    assert len(fits) == 7 + 2 and longer.seeds[:2] == resumed.seeds


def test_a_checkpoint_that_does_not_fit_is_refused_and_left_alone(tmp_path):
    path, quick = tmp_path / "study.jsonl", {"runs": 1, "methods": ["EBDM"], "workers": 1}
    ng.run_study(**quick, checkpoint=path)
    saved = path.read_text()
    changed = ng.load_example("four_node")
    changed.add_noise("w4", variance=0.2)
    for text, settings, message in [
        (saved, {"seed": 1}, "seed was 0 and is now 1"),
        (saved, {"options": ng.Options(lags=9)}, "lags was None"),
        (saved, {"net": changed, "target": TARGET, "missing": ["w2"]}, "network"),
        (saved.replace('"format": 1', '"format": 2'), {}, "format 2"),
        (saved.replace('"theta": [', '"theta": [1.0, '), {}, "Line 2"),
        ("t,w1\n0,1", {}, "not the checkpoint"),
    ]:
        path.write_text(text)
        with pytest.raises(ng.NetgraphError, match=message):
            ng.run_study(**quick, **settings, checkpoint=path)
        assert path.read_text() == text
