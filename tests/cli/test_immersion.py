import json

import pytest

import netgraph as ng


def chain(first_gain):
    net = ng.DynamicNetwork()
    net.add_module("a", "b", ng.transfer([0, first_gain], [1, -0.5]))
    net.add_module("b", "c", ng.transfer([0, 0.8]))
    net.add_excitation("r", "a")
    net.add_excitation("s", "b")
    return net


def test_the_error_across_a_node_names_a_remedy_that_works(run):
    chain(0.1).save("net.toml")  # The diagram's nominal dynamics are wrong, and must not matter.
    chain(1.0).simulate(1000, seed=0).drop(columns="b").to_csv("log.csv", index=False)
    line = "estimate net.toml log.csv --target a c --nb 1 --nf 1 --method laplace --json"
    assert "--immerse b." in run(line, status=2).stderr
    fit = json.loads(run(f"{line} --immerse b").stdout)
    assert fit["nk"] == 2 and fit["gain"] == pytest.approx(1.6, rel=0.1)
    assert "hold for a -> c" in run("check net.toml --target a c --immerse b").stdout
    assert "every node" in run("check net.toml --immerse a b c", status=2).stderr


def test_only_known_dynamics_pass_into_an_excitation_s_filter():
    net = chain(1.0)
    with pytest.raises(ng.NetgraphError, match="topology only"):
        net.immerse(["a", "c"], dynamics="known").excitation_filter("s", "c")
    net.add_module("b", "c", 0.8, known=True, replace=True)
    assert net.immerse(["a", "c"], dynamics="known").excitation_filter("s", "c").dcgain() == 0.8


def test_a_tilde_does_not_let_a_command_write_over_its_input(run, tmp_path, monkeypatch):
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path))
    chain(1.0).save("net.toml")
    assert "is an input" in run("simulate net.toml -o ~/net.toml", status=2).stderr
    run("check ~/net.toml --report ~/page.html")
    assert (tmp_path / "page.html").exists()
