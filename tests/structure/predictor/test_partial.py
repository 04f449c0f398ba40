"""Predictor models, checks and verdicts for nodes with noisy or sparse readings."""

import random
from dataclasses import replace

import networkx as nx
import numpy as np

import netgraph as ng
from netgraph import PredictorModel, limits
from netgraph.structure.conditions import check
from netgraph.structure.identifiability.answer import identifiability
from netgraph.structure.predictor.model import Row
from netgraph.structure.predictor.selection import complete, select_predictor
from tests.structure.graphs import TARGET, four_node, plain_topology, random_case, topology
from tests.structure.oracles import TrueNetwork
from tests.structure.predictor.test_selection import assert_rows_are_exact


def test_no_factor_of_the_likelihood_that_involves_a_latent_signal_is_left_out():
    extended = 0
    for seed in range(350):
        network, target, measured = random_case(seed)
        rng = random.Random(seed)
        partial = {node for node in sorted(measured) if rng.random() < 0.4}
        model = select_predictor(network, target, measured, partial=partial, coupled=False)
        plain = select_predictor(network, target, measured, coupled=False)
        assert model.missing == plain.missing and model.partial <= model.outputs - model.missing
        assert check(network, target, measured, predictor=model), seed
        if model.notes or not model.signals.isdisjoint(network.noise_free):
            continue
        assert model.partial == partial & model.signals, seed
        assert complete(network, model, coupled=False) == model, seed
        whitening, covariance, place = assert_rows_are_exact(network, model, seed)
        latent = [place[signal] for signal in model.missing | model.partial]
        for only_input in model.U:
            assert np.allclose(whitening[:, place[only_input], latent], 0, atol=1e-7), seed
        for group in model.groups:
            inside = [place[member] for member in group]
            assert np.allclose(np.delete(covariance[inside], inside, axis=1), 0, atol=1e-7), seed
        extended += model.outputs > plain.outputs
    assert extended > 50


def test_a_noisy_input_gets_a_row_even_without_parents():
    model = select_predictor(topology("13"), TARGET, partial=["w1"])
    assert model.rows == (Row("w3", ()), Row("w1", ()))
    assert (model.partial, model.missing, model.additional) == ({"w1"}, set(), set())


def test_a_partial_node_that_is_not_needed_stays_out():
    network = topology("21 13 34 52")
    assert select_predictor(network, TARGET, partial=["w2", "w4"]) == select_predictor(
        network, TARGET
    )


def test_a_descendant_tells_about_a_slow_output_unless_additional_is_off():
    network = topology("13 34")
    assert select_predictor(network, TARGET, partial=["w3"]).additional == {"w4"}
    assert select_predictor(network, TARGET, partial=["w3"], additional=False).outputs == {"w3"}


def test_dropouts_everywhere_do_not_cascade():
    for seed in range(20):
        network = plain_topology(nx.gnm_random_graph(100, 250, seed=seed, directed=True).edges)
        target = next(iter(network.graph.edges))
        model = select_predictor(network, target, partial=network.graph)
        assert set(target) <= model.partial == model.outputs
        assert len(model.partial) <= limits.LATENT_SIGNALS
        parents = set(network.graph.predecessors(target[1]))
        assert parents <= model.partial or len(parents) >= limits.LATENT_SIGNALS
        assert bool(model.U) <= ("count as exact" in "".join(model.notes))


def test_a_partial_node_in_a_loop_without_delay_counts_as_exact():
    model = select_predictor(topology("13 12 21", instant="12 21"), TARGET, partial=["w1"])
    assert not model.partial and "readings of w1 count as exact" in model.notes[0]


def test_a_written_model_gains_the_rows_that_its_partial_nodes_need():
    written = PredictorModel(TARGET, ["w1", "w2", "w4"], ["w3"])
    model = complete(four_node(), written, partial=["w1"])
    assert (model.partial, model.outputs, model.notes) == ({"w1"}, {"w1", "w2", "w3"}, ())
    assert model.rows[0] == complete(four_node(), written).rows[0]


def test_the_network_s_answers_know_of_declared_noise():
    net = ng.DynamicNetwork()
    net.add_module("x", "y")
    target = ("x", "y")
    assert not net.check(target).notes
    net.add_sensor_noise("y")
    assert net.identifiability(target)
    net.add_sensor_noise("x")
    assert "readings of x, y are noisy" in str(net.check(target))
    assert net.select_predictor(target).partial == {"x", "y"}
    assert net.select_sensors(target).predictor.partial == {"x", "y"}
    answer = net.identifiability(target)
    assert (answer.verdict, answer.argument) == ("undetermined", "sensor noise")
    assert "errors-in-variables" in answer.reason and str(answer.remedies[0]) == "excite x"
    net.add_module("u", "x")
    assert net.identifiability(target) and not net.identifiability(target, ["x", "y"])


def test_a_module_proved_identifiable_with_noisy_sensors_shows_in_the_spectra_of_the_readings():
    proved = spoilt = 0
    for seed in range(90):
        network, target, measured = random_case(seed, 5)
        noisy = [node for node in sorted(measured) if node in target or (seed + node) % 2]
        declared = replace(network, sensor_noise=dict.fromkeys(noisy))
        answer = identifiability(declared, target, measured, remedies=False)
        spoilt += answer.argument == "sensor noise"
        if answer:
            graph = network.graph.copy()
            graph.add_edges_from([(n, ("reading", n)) for n in noisy], delay=0, known=True)
            wide = replace(network, graph=graph)
            sensors = [("reading", node) if node in noisy else node for node in measured]
            assert TrueNetwork(wide, seed).visibility(wide, target, sensors) > 1e-6, seed
            proved += 1
    assert proved > 15 and spoilt > 5
