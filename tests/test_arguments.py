import numpy as np
import pytest

import netgraph as ng
from netgraph.arguments import as_count, as_rng, as_seed
from netgraph.atomic import write_file


@pytest.mark.parametrize("value", [200, 200.0, np.int32(200), np.float32(200), 2e2])
def test_a_count_may_be_any_whole_number(value):
    count = as_count("samples", value, 1)
    assert count == 200 and type(count) is int


@pytest.mark.parametrize("value", [2.5, "3", None, True, float("nan"), float("inf"), [3], 0])
def test_anything_else_is_refused_by_name(value):
    with pytest.raises(ValueError, match="samples must be a whole number of at least 1"):
        as_count("samples", value, 1)


def test_a_seed_may_be_a_number_or_a_generator():
    assert as_rng(3.0).random() == as_rng(np.int8(3)).random() == as_rng(as_rng(3)).random()
    rng = as_rng(3)
    assert as_seed(3.0) == 3 and as_seed(rng) == as_seed(as_rng(3)) != as_seed(rng)
    for wrong in (-1, 0.5, "zero"):
        with pytest.raises(ng.NetgraphError, match="seed must be a whole number"):
            as_seed(wrong)


def test_options_and_drawings_take_whole_floats():
    options = ng.Options(lags=12.0, samples=1e2, noise_orders=(1.0, 2.0))
    assert repr(options) == repr(ng.Options(lags=12, samples=100, noise_orders=(1, 2)))
    net = ng.random_network(6.0, seed=1.0)
    assert net.to_dot(max_nodes=3.0).to_string() == net.to_dot(max_nodes=3).to_string()


def test_a_tilde_means_the_home_folder(tmp_path, monkeypatch):
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path))
    net = ng.load_example("four_node")
    net.save("~/net.toml")
    net.draw("~/net.dot")
    write_file("~/notes.txt", "text")
    assert ng.load_network("~/net.toml") == net
    assert {path.name for path in tmp_path.iterdir()} == {"net.toml", "net.dot", "notes.txt"}
