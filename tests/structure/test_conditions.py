import json
import pickle
from itertools import pairwise

import pytest

from netgraph import NetgraphError, PredictorModel, limits
from netgraph.structure.conditions import check
from tests.structure import brute_force
from tests.structure.graphs import TARGET, four_node, plain_topology, random_case, topology


def test_check_agrees_with_brute_force_and_its_witnesses_are_open_paths():
    for seed in range(1000):
        network, target, measured = random_case(seed)
        measured.add(target[0])
        report = check(network, target, measured)
        expected = brute_force.offences(network, target, measured)
        origins = {witness.paths[0][0] for witness in report.confounders}
        assert (bool(report.parallel_paths), bool(report.loops), origins) == expected, seed
        assert bool(report) == (not any(expected))
        for witness in report.witnesses:
            assert witness.paths[0][-1] == target[1]
            for path in witness.paths:
                assert path[-1] in measured and measured.isdisjoint(path[1:-1])
                assert all(v in brute_force.children(network, u) for u, v in pairwise(path))


def test_witnesses_read_well():
    report = check(four_node(), TARGET, ["w1", "w3", "w4", "r2"])
    assert str(report.parallel_paths[0]) == "w1 -> w2 -> w3 is not blocked; measure w2"
    assert report.confounders[0].paths == (("w2", "w3"), ("w2", "w1"))
    assert json.loads(json.dumps(report.to_dict()))["holds"] is False
    assert pickle.loads(pickle.dumps(report)) == report


@pytest.mark.parametrize(
    ("edges", "remedy"),
    [
        ("13 32", "leave w2 out"),
        ("13 23", "leave w2 out"),
        ("13 23 12 42", "predict w3, w2 together"),
        ("13 23 12", "rebuild rain"),
    ],
)
def test_shared_noise_gets_the_simplest_remedy_that_works(edges, remedy):
    network = topology(edges, sources={"rain": "23"})
    assert remedy in str(check(network, TARGET))


def test_an_unmeasured_input_fails():
    report = check(topology("13"), TARGET, ["w3"])
    assert not report
    assert "w1 is not measured" in str(report)


def test_a_loop_without_delay_counts_only_through_an_output():
    report = check(topology("13 32 21", instant="13 32 21"), TARGET)
    assert [witness.paths for witness in report.loops] == [(("w3", "w2", "w1", "w3"),)]
    assert "no delay" in str(report)
    assert check(topology("13 12 21", instant="12 21"), TARGET)


def test_a_written_model_meets_all_three_conditions_or_not():
    network = four_node()
    good = PredictorModel(TARGET, ["w1", "w2", "w4"], ["w3", "w2"], ["w2"])
    assert check(network, TARGET, predictor=good)
    assert check(network, TARGET, ["w1", "w3"], predictor=good).unmeasured[0].paths == (("w4",),)
    output_only = PredictorModel(TARGET, ["w1", "w4"], ["w3", "w2"])
    report = check(network, TARGET, predictor=output_only)
    assert [witness.paths for witness in report.witnesses] == [(("w2", "w3"),)]
    too_few = check(network, TARGET, predictor=PredictorModel(TARGET, ["w1", "w4"], ["w3"]))
    assert too_few.parallel_paths and too_few.confounders


def test_paths_are_never_enumerated():
    edges = [("i", "j"), ("i", 0), (30, "j")]
    for k in range(30):
        edges += [(k, (k, "a")), (k, (k, "b")), ((k, "a"), k + 1), ((k, "b"), k + 1)]
    (witness,) = check(plain_topology(edges), ("i", "j"), ["i", "j"]).witnesses
    assert len(witness.paths[0]) == 63
    assert len(str(witness)) < 300


def test_offences_past_the_limit_are_counted():
    middle = range(limits.WITNESSES + 7)
    edges = [("i", "j"), *(("i", k) for k in middle), *((k, "j") for k in middle)]
    report = check(plain_topology(edges), ("i", "j"), ["i", "j"])
    assert (len(report.parallel_paths), report.omitted) == (limits.WITNESSES, 7)


@pytest.mark.parametrize(
    ("target", "options", "message"),
    [
        (("w1", "W3"), {}, "Did you mean 'w3'"),
        (("w3", "w1"), {}, r"did you mean \('w1', 'w3'\)"),
        (("w3", "w3"), {}, "self-loop"),
        (("r2", "w2"), {}, "an excitation"),
        ("w1", {}, "pair"),
        ((["w1"], "w3"), {}, "hashable"),
        (TARGET, {"measured": "w3"}, "as a list"),
        (TARGET, {"measured": ["w3", "w9"]}, "Unknown node 'w9'"),
        (TARGET, {"measured": ["w1"]}, "output w3 .* not measured"),
        (TARGET, {"predictor": "w1"}, "must be a PredictorModel"),
        (TARGET, {"predictor": PredictorModel(("w2", "w3"), ["w2"], ["w3"])}, "is for w2 -> w3"),
        (TARGET, {"predictor": PredictorModel(TARGET, ["w2"], ["w3"])}, "input w1 is not among"),
        (TARGET, {"predictor": PredictorModel(TARGET, ["w1"], ["w2"])}, "output w3 is not among"),
    ],
)
def test_bad_arguments_are_named(target, options, message):
    with pytest.raises(NetgraphError, match=message):
        check(four_node(), target, **options)


def test_nodes_can_be_deleted_and_excitations_go_unrecorded():
    network = topology("13 23 12", excited="12", sources={"s": "23"}, noise_free="2")
    small = network.without(["w2"])
    assert list(small.graph.edges) == [TARGET]
    assert (small.excitations, small.sources) == ({"r1": ("w1",)}, {"s": ("w3",)})
    assert not small.noise_free and "w2" in network.graph
    blind = network.unrecorded(["r2"])
    assert (list(blind.excitations), list(blind.sources)) == (["r1"], ["s", "r2"])
    with pytest.raises(NetgraphError, match="Unknown excitation"):
        network.unrecorded(["w1"])
