import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import netgraph as ng

FIT = "--target w1 w3 --nb 2 --nf 2 --nk 1 --lags 8 --method laplace --json"


def test_simulate_writes_what_the_library_gives(run):
    run("simulate four_node -n 40 --seed 3 --unmeasured w2 -o log.csv")
    expected = ng.load_example("four_node").simulate(40, seed=3).drop(columns="w2")
    found = ng.read_data("log.csv")
    assert list(found) == list(expected) and list(found.index) == list(range(40))
    np.testing.assert_allclose(found, expected, rtol=1e-12)
    printed = run("simulate four_node -n 40 --seed 3 --unmeasured w2").stdout
    assert printed == Path("log.csv").read_text()


def test_names_stay_text(run):
    names = ["=1+1", "@x", '6" pipe', "a;b,c", "t", "Größe (m)", "7"]
    net = ng.DynamicNetwork(dt=0.1)
    for name in names[1:]:
        net.add_module(names[0], name, ng.transfer([0, 1], [1]))
    net.save("net.toml")
    run("simulate net.toml -n 30 --seed 0 -o log.csv")
    assert list(pd.read_csv("log.csv"))[:3] == ["time", "'=1+1", "'@x"]
    data = ng.read_data("log.csv")
    assert list(data) == names and data.index[3] == 0.3


def test_simulate_with_the_users_excitation(run):
    Path("r.csv").write_text("t;Pump (V)\n0;1,5\n1;1,5\n2;1,5\n")
    result = run("simulate four_node --excitations r.csv --column Pump=r2 --no-noise -o log.csv")
    assert "no column for r4" in result.stderr
    assert ng.read_data("log.csv")["r2"].tolist() == [1.5] * 3
    assert "--column" in run("simulate four_node --excitations r.csv", 2).stderr
    Path("r.csv").write_text("t,r2\n0,1\n1,2\n2,1\n5,0\n")
    assert "gap" in run("simulate four_node --excitations r.csv", 2).stderr


@pytest.mark.filterwarnings("ignore::netgraph.NetgraphWarning")
def test_estimate_agrees_with_the_library_and_leaves_a_missing_column_unread(run):
    net = ng.load_example("four_node")
    data = net.simulate(150, seed=0)
    data.assign(w2="1,234").rename(columns={"w1": "Flow (L/s)"}).to_csv("log.csv", index=False)
    result = run(f"estimate four_node log.csv {FIT} --missing w2 --column Flow=w1")
    answer = json.loads(result.stdout)
    settings = {"nb": 2, "nf": 2, "nk": 1, "method": "laplace", "options": ng.Options(lags=8)}
    fit = ng.estimate(net, ("w1", "w3"), data.drop(columns="w2"), **settings)
    for key in ("theta", "theta_std", "gain"):
        assert answer[key] == pytest.approx(getattr(fit, key), rel=1e-3)
    assert (answer["missing"], answer["verdict"]) == (["w2"], "not identifiable")
    assert answer["warnings"] == list(fit.warnings) and fit.warnings[0] in result.stderr


def test_estimate_takes_several_files_and_prepares_them(run):
    for seed in (1, 2):
        run(f"simulate four_node -n 200 --seed {seed} -o {seed}.csv")
    answer = json.loads(run(f"estimate four_node 1.csv 2.csv {FIT} --average 2 --detrend").stdout)
    assert answer["dt"] == 2 and 100 < answer["samples"] <= 200
    assert "straight line" in " ".join(answer["notes"])
    result = run(f"estimate four_node 1.csv {FIT.removesuffix('--json')} --ignore w2")
    assert "gain" in result.stdout and "biased" in result.stderr and "biased" not in result.stdout


@pytest.mark.filterwarnings("ignore::netgraph.NetgraphWarning")
def test_demo_sets_both_estimates_beside_the_truth(run):
    text = run("demo").stdout
    assert "not identifiable" in text and "additional" in text
    rows = [line.split() for line in text.splitlines() if "+/-" in line]
    truth, rebuilt, ignored = np.array(rows)[:, [1, 2, 5]].astype(float).T
    assert truth.tolist() == [1, 0.05, 1, 0.6]
    net = ng.load_example("four_node")
    data = net.simulate(150, seed=0).drop(columns="w2")
    for shown, ignore in ((rebuilt, []), (ignored, ["w2"])):
        fit = ng.estimate(net, ("w1", "w3"), data, nb=2, nf=2, nk=1, ignore=ignore)
        assert shown == pytest.approx(fit.theta, abs=1e-3)
