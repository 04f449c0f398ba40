import itertools

import networkx as nx
import numpy as np
import pytest

import netgraph as ng
from netgraph.dynamics import immersion
from tests.network.oracle import FREQUENCIES, difference, network

q = ng.transfer
Z = np.exp(1j * FREQUENCIES)


def order(net, source, sink):
    return len(net.module(source, sink).poles())


def test_removing_w2_from_four_node():
    net = ng.load_example("four_node")
    small = net.immerse(keep=["w1", "w3", "w4"])
    G31, G32, G21 = (net.module(*e)(Z) for e in [("w1", "w3"), ("w2", "w3"), ("w1", "w2")])
    np.testing.assert_allclose(small.module("w1", "w3")(Z), G31 + G32 * G21, rtol=1e-12)
    np.testing.assert_allclose(small.excitation_filter("r2", "w3")(Z), G32, rtol=1e-12)
    assert (order(small, "w1", "w3"), order(small, "w4", "w1")) == (5, 4)
    assert small.sources == {"e_w2": ("w1", "w3")}
    assert small.unchanged == ()
    assert small.check(("w1", "w3")).confounders
    assert net == ng.load_example("four_node") == net.immerse(net.nodes)


@pytest.mark.parametrize("seed", range(12))
def test_response_spectrum_and_unchanged_modules_on_random_networks(seed):
    rng = np.random.default_rng(seed)
    net = ng.random_network(7, 10 + seed, seed=seed)
    net.add_module(*net.modules[seed % 5], q([0.2, 0.1]), replace=True)
    net.add_noise("w3", variance=0)
    for node, variance in [("w2", 0.3), ("w5", 2.0), ("w6", 1.0)]:
        net.add_noise(node, q([1, 0.4]), name="rain", variance=variance)
    keep = [net.nodes[index] for index in rng.choice(7, 2 + seed % 4, replace=False)]
    small = net.immerse(keep)
    assert set(small.nodes) == set(keep)
    assert difference(net, small) < 1e-9
    assert difference(net, small.immerse(keep[:1])) < 1e-9
    same = [
        edge
        for edge in small.modules
        if edge in net.modules
        and np.allclose(small.module(*edge)(Z), net.module(*edge)(Z), 1e-9, 0)
    ]
    assert list(small.unchanged) == same
    bare = net.immerse(keep, dynamics=False)
    assert (bare.modules, bare.unchanged) == (small.modules, small.unchanged)
    assert bare.sources == small.sources


@pytest.mark.parametrize("seed", range(30))
def test_modules_and_delays_match_an_enumeration_of_paths(seed):
    graph = nx.gnp_random_graph(7, 0.3, seed=seed, directed=True)
    nx.set_edge_attributes(graph, {(u, v): (u * v + seed) % 3 for u, v in graph.edges}, "delay")
    expected = {}
    for ends in itertools.permutations(range(3), 2):
        paths = nx.all_simple_paths(graph.subgraph([*ends, *range(3, 7)]), *ends)
        if delays := [nx.path_weight(graph, path, "delay") for path in paths]:
            expected[ends] = min(delays)
    small = ng.DynamicNetwork.from_networkx(graph).immerse(range(3))
    assert nx.get_edge_attributes(small._topology().graph, "delay") == expected


def test_shared_poles_are_not_repeated():
    rng = np.random.default_rng(0)
    pairs = itertools.permutations("abcdef", 2)
    net = network({pair: q([0, rng.uniform(0.02, 0.09)], [1, -0.5]) for pair in pairs})
    assert order(net.immerse(["a", "b"]), "a", "b") <= 5
    net = network(
        {"ax": q([0, 1], [1, -0.8, 0.15]), "xb": q([1, -0.3]), "ab": q([0, 2], [1, -0.5])}
    )
    assert order(net.immerse(["a", "b"]), "a", "b") == 1


def test_paths_that_cancel_leave_a_module_of_zero():
    small = network({"ax": q([0, 0.1]), "xb": 3, "ab": q([0, -0.3])}).immerse(["a", "b"])
    assert small.module("a", "b").dcgain() == 0


@pytest.mark.parametrize("pole, length", [(0.9, 10), (0.99, 8), (0, 20)])
def test_a_long_chain_keeps_its_accuracy_order_and_delay(pole, length, tmp_path):
    net = network(
        dict.fromkeys(
            itertools.pairwise("abcdefghijklmnopqrstu"[: length + 1]), q([0, 1 - pole], [1, -pole])
        )
    )
    ends = net.nodes[0], net.nodes[-1]
    small = net.immerse(ends)
    assert difference(net, small) < 1e-10
    assert order(small, *ends) == length == small._topology().graph.edges[ends]["delay"]
    small.save(tmp_path / "small.toml")
    assert ng.load_network(tmp_path / "small.toml") == small


@pytest.mark.parametrize(
    "modules, keep",
    [
        ({"ax": q([0, 1], [1, -1.2]), "xa": -0.7, "xb": q([0, 1], [1, -0.5])}, "ab"),
        ({"ax": q([0, 1], [1, -1]), "xb": 1, "xc": q([1, 0.2]), "ba": -0.2, "ca": -0.2}, "abc"),
        ({"ax": q([0, 1.2]), "xa": 1, "ab": q([0, 1]), "ba": -0.9}, "ab"),
        ({"xy": q([0, 1.2]), "yx": 1, "xa": q([0, 1]), "ax": -0.9, "yb": 1}, "ab"),
    ],
    ids=[
        "held by a self-loop",
        "pole in two modules",
        "unstable self-loop",
        "unstable removed loop",
    ],
)
def test_a_stable_network_stays_stable_where_its_parts_are_not(modules, keep):
    net = network(modules)
    net.add_excitation("r", "x")
    small = net.immerse(list(keep))
    assert difference(net, small) < 1e-9
    signal = {"r": np.random.default_rng(0).normal(size=2_000)}
    before, after = (n.simulate(excitations=signal, noise=False)[list(keep)] for n in (net, small))
    np.testing.assert_allclose(after, before, atol=1e-8)


def test_an_unstable_network_stays_unstable():
    net = network({"ax": q([0, 1.1]), "xb": q([0, 1.1]), "ba": 1})
    assert not net.immerse(["a", "b"]).is_stable()
    assert not net.immerse(["a"]).is_stable()


def test_only_what_involves_a_topology_only_module_loses_its_dynamics():
    net = network({"ax": None, "bx": 2, "xc": 3})
    net.add_module("d", "y", 2, known=True)
    net.add_module("y", "c", 4, known=True)
    small = net.immerse(list("abcd"))
    assert small._coefficients("a", "c") is None
    assert small.module("b", "c").dcgain() == pytest.approx(6)
    assert [e for *e, known in small._topology().graph.edges(data="known") if known] == [["d", "c"]]


def test_noise_through_an_unknown_module_is_not_taken_as_white():
    with pytest.raises(ng.NetgraphError, match="none for e_x -> a"):
        network({"xa": None, "ab": 1}).immerse(["a", "b"]).simulate(5)


def test_lost_accuracy_is_a_listed_warning(monkeypatch):
    monkeypatch.setattr(immersion, "_HANKEL_TOLERANCE", 1e-2)
    monkeypatch.setattr(immersion, "ACCURACY", 0.1)
    with pytest.warns(ng.NetgraphWarning, match="accurate only to"):
        small = ng.load_example("four_node").immerse(["w3"])
    assert small.warnings


@pytest.mark.parametrize(
    "keep, words", [([], "empty"), (["aa"], "Did you mean 'a'"), ("a", "list"), (["a"], "x -> y")]
)
def test_bad_requests(keep, words):
    with pytest.raises(ng.NetgraphError, match=words):
        network({"xy": 1, "yx": 1, "xa": 1}).immerse(keep)
