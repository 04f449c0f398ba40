import json
import sys

import pandas as pd
import pytest

import netgraph as ng
from netgraph.study import monte_carlo

QUICK = "study --methods EBDM dm+to --runs 2"


def test_study_prints_a_table_and_writes_its_files(run, tmp_path):
    table = run(f"{QUICK} --workers 1 -o runs.csv --plot boxes.png --checkpoint c.jsonl").stdout
    assert "withheld: w2" in table and "DM+TO" in table
    assert (tmp_path / "boxes.png").read_bytes().startswith(b"\x89PNG")
    result = json.loads(run(f"{QUICK} --checkpoint c.jsonl --json").stdout)
    medians = pd.read_csv(tmp_path / "runs.csv").groupby("method")["fit_impulse"].median()
    assert result["summary"]["EBDM"]["impulse_median"] == pytest.approx(medians["EBDM"])
    assert "option burn_in" in run(f"{QUICK} --checkpoint c.jsonl --paper", 2).stderr


@pytest.mark.parametrize("line", ["parallel_path --runs 1", "--runs 1 parallel_path"])
def test_the_network_may_come_after_an_option(run, line):
    result = run(f"study {line} --target w1 w3 --methods EBDM --workers 1 --json")
    assert json.loads(result.stdout)["true_theta"] == [0.8, -0.3, -0.9, 0.4]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("-o absent/runs.csv", "folder"),
        ("--plot boxes.txt", ".png"),
        ("-o same --checkpoint same", "different names"),
        ("parallel_path", "Give the target"),
        ("--runs 1 -n 4 --workers 1", "Every fit failed"),
    ],
)
def test_bad_input(run, line, message):
    assert message in run(f"study {line}", 2).stderr


def test_ctrl_c_keeps_the_old_csv(run, tmp_path, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(monte_carlo, "fit_quietly", interrupt)
    (tmp_path / "runs.csv").write_text("old")
    run(f"{QUICK} --workers 1 -o runs.csv", 130)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_estimate_all(run):
    run("simulate four_node -n 200 --seed 0 --unmeasured w3 -o log.csv")
    result = json.loads(
        run("estimate-all four_node log.csv --nb 2 --nf 1 --workers 1 --json").stdout
    )
    assert len(result["estimates"]) == 4
    assert [entry["target"][1] for entry in result["skipped"]] == ["w3"] * 3


def test_a_dask_cluster_gives_the_same_study(run, tmp_path):
    from distributed import LocalCluster

    with LocalCluster(
        n_workers=1,
        threads_per_worker=2,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        local_directory=tmp_path,
    ) as cluster:
        result = run(f"{QUICK} --scheduler {cluster.scheduler_address} --json")
        assert cluster.scheduler.n_tasks == 4 + 1  # The network is sent once, as a task.
    local = ng.run_study(runs=2, methods=["EBDM", "DM+TO"], workers=1)
    assert json.loads(result.stdout)["runs"] == local.to_dict()["runs"]


def test_without_dask_the_error_gives_the_install_command(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert "pip install" in run("study --scheduler unused", 2).stderr
