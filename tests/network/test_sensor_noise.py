import numpy as np
import pytest

import netgraph as ng


def noisy(**variances):
    net = ng.load_example("four_node")
    for node, variance in variances.items():
        net.add_sensor_noise(node, variance)
    return net


def test_it_is_white_and_on_the_readings_only():
    exact = noisy().simulate(20_000, seed=3)
    error = noisy(w1=0.25, w4=4).simulate(20_000, seed=3) - exact
    assert not error.drop(columns=["w1", "w4"]).to_numpy().any()
    assert np.allclose(error[["w1", "w4"]].var(), [0.25, 4], rtol=0.05)
    for other in (error.w1.shift(), error.w4, exact.w1):
        assert abs(error.w1.corr(other)) < 0.03


def test_a_simulation_needs_the_variance_unless_noise_is_off():
    with pytest.raises(ng.NetgraphError, match="sensor noise on w1 has no variance"):
        noisy(w1=None).simulate(10)
    quiet = noisy(w1=None, w2=1).simulate(10, seed=0, noise=False)
    assert quiet.equals(noisy().simulate(10, seed=0, noise=False))


def test_it_survives_files_networkx_and_immersion(tmp_path):
    net, path = noisy(w1=None, w2=0.1), tmp_path / "net.toml"
    assert net != noisy() == noisy(w1=0)
    net.save(path)
    assert path.read_text().startswith("format = 2\n")
    assert ng.load_network(path) == net == ng.DynamicNetwork.from_networkx(net.to_networkx())
    assert net.immerse(["w1", "w3"]).sensor_noise == {"w1": None}
    assert net._topology().without(["w1"]).sensor_noise == {"w2": 0.1}
    noisy().save(path)
    assert path.read_text().startswith("format = 1\n")


def test_it_is_drawn():
    assert "+ n₂" in noisy(w2=None).to_dot().to_string()
    assert "+ n" not in noisy().to_dot().to_string()


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ('node = "levle"', "Did you mean 'level'"),
        ('node = "r"', "already an excitation"),
        ('to = "level"', "Did you mean 'node'"),
        ("variance = 1", "'node' is missing"),
        ('node = "level"\nvariance = -1', "0 or more"),
        ('node = "level"\nvariance = nan', "finite"),
        ('node = "level"\n[[sensor]]\nnode = "level"', "repeated"),
    ],
)
def test_a_bad_table_is_named(tmp_path, table, message):
    head = '[[module]]\nfrom = "u"\nto = "level"\n[[excitation]]\nname = "r"\nto = "u"\n'
    (tmp_path / "net.toml").write_text(f"{head}[[sensor]]\n{table}\n")
    with pytest.raises(ng.NetgraphError, match=rf"\[\[sensor\]\] number .*{message}"):
        ng.load_network(tmp_path / "net.toml")
