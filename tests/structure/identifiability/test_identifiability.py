import json
import pickle
from collections import Counter
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest

from netgraph import limits
from netgraph.errors import LimitError
from netgraph.structure.identifiability import modular
from netgraph.structure.identifiability.answer import identifiability
from netgraph.structure.identifiability.graphical import (
    direct_method_works,
    instruments_work,
    plain_obstacle,
)
from netgraph.structure.identifiability.rank import RankTests
from netgraph.structure.identifiability.remedies import Remedy
from netgraph.structure.paths import SignalGraph
from netgraph.structure.topology import Topology
from tests.structure.graphs import TARGET, four_node, plain_topology, random_case, topology
from tests.structure.oracles import TrueNetwork


def with_remedy(network, measured, remedy):
    added = {("new", node): (node,) for node in remedy.excite}
    excited = replace(network, excitations={**network.excitations, **added})
    return excited, {*measured, *remedy.measure}


def test_four_node_without_w2_is_cured_by_exciting_w1_or_measuring_w2():
    answer = identifiability(four_node(), TARGET, ["w1", "w3", "w4"])
    assert answer.verdict == "not identifiable" and not answer
    assert set(answer.remedies) == {Remedy(measure=("w2",)), Remedy(excite=("w1",))}
    assert "generic and local" in str(answer) and "excite w1" in str(answer)
    assert json.loads(json.dumps(answer.to_dict()))["verdict"] == "not identifiable"
    assert pickle.loads(pickle.dumps(answer)) == answer
    assert identifiability(four_node("124"), TARGET, ["w1", "w3", "w4"])


@pytest.mark.parametrize(
    ("network", "measured", "verdict", "argument"),
    [
        (four_node(), "1234", "identifiable", "direct method"),
        (topology("13 21 23", excited="1"), "13", "identifiable", "instruments"),
        (topology("13 14", excited="1"), "34", "identifiable", "excitation rank"),
        (topology("13 21 23 41"), "134", "identifiable", "innovation rank"),
        (topology("13 21 23 24 25"), "1345", "identifiable", "spectrum rank"),
        (topology("13 14"), "34", "not identifiable", "graph"),
        (topology("13", noise_free="1"), "13", "not identifiable", "graph"),
        (topology("13 42 23 32"), "134", "not identifiable", "recorded noise rank"),
        (topology("13 12 23"), "13", "not identifiable", "recorded noise rank"),
        (topology("13 12 23", known="12 23"), "13", "identifiable", "innovation rank"),
        (topology("13 12 23", known="13 12"), "13", "not identifiable", "recorded noise rank"),
        (topology("13 21 23"), "13", "undetermined", "none"),
        (topology("13 31"), "13", "identifiable", "direct method"),
        (topology("13 31", instant="13 31"), "13", "undetermined", "none"),
    ],
)
def test_each_argument_decides_its_case(network, measured, verdict, argument):
    answer = identifiability(network, TARGET, [f"w{digit}" for digit in measured], remedies=False)
    assert (answer.verdict, answer.argument, answer.remedies) == (verdict, argument, ())


THREE_LOOPS = [(1, 2), (2, 1), (2, 3), (3, 1), (3, 2)]
TWO_LAYERS = [(1, 2), (1, 3), (2, 4), (2, 5), (3, 4), (3, 5)]


@pytest.mark.parametrize(
    ("edges", "measured", "lost"),
    [
        ([(1, 2), (1, 3), (3, 2)], [2, 3], set()),
        (THREE_LOOPS, [1, 2], set()),
        (THREE_LOOPS, [3], {(2, 1), (2, 3), (3, 1), (3, 2)}),
        (TWO_LAYERS, [4, 5], set()),
        (TWO_LAYERS, [3, 5], {(2, 4), (3, 4)}),
    ],
)
def test_the_networks_of_hendrickx_gevers_and_bazanella(edges, measured, lost):
    graph = plain_topology(edges).graph
    network = Topology(graph, {f"r{n}": (n,) for n in graph}, noise_free=frozenset(graph))
    verdicts = {e: answer.verdict for e, answer in identifiability(network, None, measured).items()}
    assert verdicts == {e: "not identifiable" if e in lost else "identifiable" for e in edges}


def test_arguments_never_contradict_each_other_and_districts_lose_nothing():
    for seed in range(400):
        network, target, measured = random_case(seed, 9, instant_loops=True)
        measured = frozenset(measured - ({target[1]} if seed % 5 == 0 else set()))
        graph = SignalGraph(network)
        whole = RankTests(graph, measured, [target])
        assert whole.by_excitations <= whole.by_innovations <= whole.by_spectrum, seed
        assert whole.by_spectrum <= whole.by_recorded_noise, seed
        possible = target in whole.by_recorded_noise
        assert possible or not direct_method_works(graph, target, measured), seed
        assert target in whole.by_excitations or not instruments_work(graph, target, measured), seed
        assert not possible or not plain_obstacle(graph, target, measured), seed
        answer = identifiability(network, target, measured, remedies=False)
        assert (answer.verdict != "not identifiable") == possible, seed
        assert answer or target not in whole.by_spectrum, seed


def test_verdicts_agree_with_the_spectra_of_true_networks():
    """The oracle changes impulse responses directly, so it knows of delays and causality."""
    seen = Counter()
    for seed in range(150):
        network, target, measured = random_case(seed, 5, instant_loops=True)
        answer = identifiability(network, target, measured, remedies=False)
        if answer.verdict != "undetermined":
            visibility = TrueNetwork(network, seed).visibility(network, target, measured)
            assert (visibility > 1e-6) == bool(answer), (seed, visibility)
            seen[answer.argument] += 1
    assert len(seen) == 7


def test_remedies_work_and_one_change_is_found_when_it_is_enough():
    for seed in range(150):
        network, target, measured = random_case(seed, 6, instant_loops=True)
        answer = identifiability(network, target, measured)
        assert bool(answer) != bool(answer.remedies)

        def works(remedy, network=network, target=target, measured=measured):
            changed, sensors = with_remedy(network, measured, remedy)
            return bool(identifiability(changed, target, sensors, remedies=False))

        assert all(map(works, answer.remedies)), seed
        if any(len(remedy.measure + remedy.excite) > 1 for remedy in answer.remedies):
            assert not any(works(Remedy((n,))) or works(Remedy((), (n,))) for n in network.graph)


def inside_a_large_network(network, measured_share):
    """The same network, in a loop with a long ring from its output back to its node w4."""
    graph = network.graph.copy()
    ring = list(range(limits.RANK_TEST_SIZE))
    nx.add_path(graph, ["w3", *ring, "w4"], delay=1, known=False)
    return replace(network, graph=graph), [
        "w1",
        "w3",
        "w4",
        *ring[: int(measured_share * len(ring))],
    ]


@pytest.mark.parametrize(
    ("network", "verdict"),
    [(four_node(), "not identifiable"), (four_node("124"), "identifiable")],
)
def test_a_large_network_is_judged_by_the_part_that_matters(network, verdict):
    large, measured = inside_a_large_network(network, 1)
    assert identifiability(large, TARGET, measured, remedies=False).verdict == verdict


def test_past_the_size_limit_the_answer_says_so_and_still_has_a_remedy():
    large, measured = inside_a_large_network(topology("13 12 23 24", excited="2"), 0)
    answer = identifiability(large, TARGET, measured)
    assert (answer.verdict, answer.argument) == ("undetermined", "too large")
    assert f"{limits.RANK_TEST_SIZE:,}" in answer.reason
    assert Remedy(measure=("w2",)) in answer.remedies
    with pytest.raises(LimitError, match="one module at a time"):
        identifiability(plain_topology((k, k + 1) for k in range(limits.VERDICTS + 1)))


def test_modular_algebra_matches_python_integers():
    rng = np.random.default_rng(0)
    left, right = rng.integers(modular.PRIME, size=(2, 70, 70))
    exact = left.astype(object) @ right.astype(object) % modular.PRIME
    assert (modular.product(left, right) == exact).all()
    assert (modular.product(modular.inverse(left), left) == np.eye(70)).all()
    thin = modular.product(left[:, :41], right[:41])
    null = modular.null_space(thin)
    assert modular.inverse(thin) is None
    assert len(modular.echelon(null.T)[1]) == null.shape[1] == 29
    assert not modular.product(thin, null).any()
