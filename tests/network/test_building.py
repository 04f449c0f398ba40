import itertools
import pickle
import subprocess
import sys

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import netgraph as ng
from netgraph.examples.catalogue import example_names
from tests.network.oracle import network

q = ng.transfer
AWKWARD = ["FT:1", "TI.101", "TI_101", '6" pipe', "<x>", "node", "a\\", ("a", 1), 1, "1", "e_1"]


@pytest.mark.parametrize(
    "system, keywords, delay",
    [
        (None, {}, 1),
        (None, {"delay": 0}, 0),
        (None, {"known": True}, 1),
        (0.5, {}, 0),
        (q([0, 0, 0, 1]), {}, 1),
        (q([0, 0, 0, 1]), {"known": True}, 3),
        (q([0, 0, 0, 1]), {"delay": 3}, 3),
    ],
)
def test_the_delay_that_may_be_assumed(system, keywords, delay):
    net = ng.DynamicNetwork()
    net.add_module("a", "b", system, **keywords)
    assert net._topology().graph.edges["a", "b"]["delay"] == delay


def test_the_topology_lists_inputs_and_shares_the_graph():
    net = network({"ab": None})
    for node in "ba":
        net.add_excitation("r", node)
        net.add_noise(node, name="rain")
    net.add_noise("a", variance=0)
    topology = net._topology()
    assert topology.excitations == {"r": ("b", "a")}
    assert topology.sources == {"rain": ("b", "a")}
    assert topology.noise_free == {"a"}
    assert topology.graph is net._topology().graph
    assert net._coefficients("a", "b") is None


@pytest.mark.parametrize(
    "call, words",
    [
        (lambda net: net.add_module("x", "x"), "self-loop"),
        (lambda net: net.add_module("w1", "w3"), "w1 -> w3.*repeated"),
        (lambda net: net.add_module("x", "r2"), "already an excitation"),
        (lambda net: net.add_module("x", ["y"]), "cannot be a name"),
        (lambda net: net.add_module("x", "y", q([0, 1]), delay=0), "contradicts"),
        (lambda net: net.add_module("x", "y", q([0, 1]), delay=2), "contradicts"),
        (lambda net: net.add_module("x", "y", delay=-1), "at least 0"),
        (lambda net: net.add_module("x", "y", delay=0.5), "whole number"),
        (lambda net: net.add_module("x", "y", known="no"), "true or false"),
        (lambda net: net.add_excitation("w1", "w3"), "already a node"),
        (lambda net: net.add_excitation("r2", "w2"), "repeated"),
        (lambda net: net.add_excitation("r", "W3"), "Did you mean 'w3'"),
        (lambda net: net.add_noise("w33"), "Did you mean 'w3'"),
        (lambda net: net.add_noise("w1", name="r2"), "already an excitation"),
        (lambda net: net.add_noise("w1", name="x", variance=-1), "0 or more"),
        (lambda net: net.module("w3", "w1"), "There is a module w1 -> w3"),
        (lambda net: net.module("w11", "w3"), "Did you mean 'w1'"),
        (lambda net: net.noise_filter("w1", "rain"), "rain"),
    ],
)
def test_a_refused_call_names_its_cause_and_changes_nothing(call, words):
    net = ng.load_example("four_node")
    with pytest.raises(ng.NetgraphError, match=words):
        call(net)
    assert net == ng.load_example("four_node")


@pytest.mark.parametrize("dt", [0, -1, np.nan, True, None, "1"])
def test_a_bad_sample_time_is_refused(dt):
    with pytest.raises(ng.NetgraphError, match="dt"):
        ng.DynamicNetwork(dt)


def test_awkward_names_simulate_export_and_immerse():
    net = network(dict.fromkeys(itertools.pairwise(AWKWARD), q([0, 0.5])))
    assert list(net.simulate(3)) == AWKWARD
    system = net.to_control()
    assert len({*system.output_labels, *system.input_labels}) == 2 * len(AWKWARD)
    assert system.output_labels[1:3] == ["TI_101_2", "TI_101"]
    assert list(net.immerse(["a\\", "e_1"]).sources)[-2:] == ["e_1_2", "e_1_3"]


@pytest.mark.parametrize("name", example_names())
def test_examples_are_stable_and_survive_pickle_and_networkx(name):
    net = ng.load_example(name)
    assert net.is_stable()
    assert pickle.loads(pickle.dumps(net)) == net
    for form in (net, net.immerse(["w3", "w4"]), net.immerse(["w3", "w4"], dynamics=False)):
        assert ng.DynamicNetwork.from_networkx(form.to_networkx()) == form


def test_from_networkx_reads_attributes_and_isolated_nodes():
    graph = nx.DiGraph(dt=0.5)
    graph.add_node(0)
    graph.add_edge(1, 2, b=[0, 1], f=[1, -0.5], weight=7)
    graph.add_edge(2, 3, delay=0, known=True)
    net = ng.DynamicNetwork.from_networkx(graph)
    assert (net.dt, net.nodes, net.module(1, 2).dcgain()) == (0.5, (0, 1, 2, 3), 2)
    assert net._topology().graph.edges[2, 3] == {"delay": 0, "known": True}
    net.to_networkx().clear()
    assert len(net.nodes) == 4


@pytest.mark.parametrize(
    "graph", [nx.Graph([(1, 2)]), nx.MultiDiGraph([(1, 2)] * 2), nx.DiGraph([(1, 1)]), [(1, 2)]]
)
def test_from_networkx_refuses_what_is_no_network(graph):
    with pytest.raises(ng.NetgraphError):
        ng.DynamicNetwork.from_networkx(graph)


def test_from_adjacency():
    build, matrix = ng.DynamicNetwork.from_adjacency, [[0, 2], [0, 0]]
    assert build(sparse.coo_array(matrix), ["a", "b"]).modules == (("a", "b"),)
    assert build(matrix, rows="sinks").modules == (("w2", "w1"),)
    frame = pd.DataFrame(matrix, index=["a", "b"], columns=["a", "b"])
    assert build(frame.iloc[::-1]).modules == (("a", "b"),)
    for bad in ([[0, 1]], [[0, 1], [0]], [[0, np.nan], [0, 0]], np.eye(2), frame.set_axis([1, 2])):
        with pytest.raises(ng.NetgraphError):
            build(bad)


@pytest.mark.parametrize("nodes, modules", [(1, 0), (2, 2), (6, 5), (6, 30), (15, 40)])
def test_random_networks_are_seeded_connected_and_stable(nodes, modules):
    net = ng.random_network(nodes, modules, seed=1)
    assert (len(net.nodes), len(net.modules)) == (nodes, modules)
    assert nx.is_weakly_connected(net._topology().graph)
    assert np.abs(net.to_control().poles()).max() <= 0.9
    assert net == ng.random_network(nodes, modules, seed=1) != ng.random_network(nodes, seed=2)


def test_graph_work_imports_no_numerical_library(tmp_path):
    code = f"""
import sys, netgraph as ng
net = ng.load_example("four_node")
net.save({str(tmp_path / "copy.toml")!r})
net.check(("w1", "w3")), net.select_predictor(("w1", "w3"))
net.immerse(["w1", "w3"], dynamics=False)
print(*{{"control", "scipy", "pandas", "numpy"}} & set(sys.modules))
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""
