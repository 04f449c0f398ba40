import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from netgraph import NetgraphError, NetgraphWarning, PredictorModel, limits
from netgraph.structure.conditions import check
from netgraph.structure.predictor.model import Row
from netgraph.structure.predictor.selection import complete, select_predictor
from tests.structure import brute_force
from tests.structure.graphs import TARGET, four_node, plain_topology, random_case, topology
from tests.structure.oracles import TrueNetwork

LAGS = 12


def test_four_node_has_the_sets_of_the_paper():
    model = select_predictor(four_node(), TARGET, ["w1", "w3", "w4"])
    assert ({"w1", "w2"}, {"w3"}, {"w4"}) == (model.Q, model.O, model.U)
    assert (model.missing, model.additional, model.notes) == ({"w2"}, {"w1"}, ())
    assert model.rows == (
        Row("w3", (("w2", 1), ("w4", 1))),
        Row("w1", (("w2", 1), ("w4", 1))),
        Row("w2", (("w1", 1), ("w4", 1)), known=("r2",)),
    )
    assert json.loads(json.dumps(model.to_dict()))["Q"] == ["w1", "w2"]
    assert model == select_predictor(four_node(), TARGET, missing=["w2"])

    bare = select_predictor(four_node(), TARGET, ["w1", "w3", "w4"], additional=False)
    assert (bare.Q, bare.O, bare.U, bare.additional) == ({"w2"}, {"w3"}, {"w1", "w4"}, set())
    assert "approximate" in str(bare)


def test_the_missing_signals_are_the_fewest():
    for seed in range(500):
        network, target, measured = random_case(seed, 6)
        forced = {node for node in network.graph if node != target[1] and (seed + node) % 9 == 0}
        valid = [
            signals for signals in brute_force.valid_sets(network, target) if forced <= signals
        ]
        for additional in (True, False):
            model = select_predictor(
                network, target, measured, missing=forced, additional=additional, coupled=False
            )
            assert len(model.missing) == min(
                len(signals - (measured - forced)) for signals in valid
            )
            assert model.signals in valid, seed
            assert forced <= model.missing <= model.outputs
            assert check(network, target, measured, predictor=model)
            assert complete(network, model) == model


def assert_rows_are_exact(network, model, seed):
    """The true predictor has the target and the known terms in place, and no other filters."""
    truth = TrueNetwork(network, seed)
    signals = [*model.signals, *network.excitations]
    place = {signal: position for position, signal in enumerate(signals)}
    whitening, covariance = truth.whitening_filter(signals, LAGS)
    for row in model.rows:
        pulses = whitening[:, place[row.output]]
        own, first_lag = pulses[:, place[row.output]], dict(row.filters)
        taken_off = [*row.known, *([model.target[0]] if row.output == model.target[1] else [])]
        assert row.output not in first_lag
        assert not row.white or np.allclose(own[1:], 0)
        for signal in set(signals) - {row.output}:
            pulse = pulses[:, place[signal]]
            if signal in taken_off:
                module = truth.taps[:, truth.index[row.output], truth.index[signal]]
                pulse = pulse + np.convolve(own, module)[:LAGS]
            assert np.allclose(pulse[: first_lag.get(signal, LAGS)], 0, atol=1e-7), (seed, row)
    return whitening, covariance, place


def cases_of_full_rank(seeds, **options):
    for seed in seeds:
        network, target, measured = random_case(seed)
        model = select_predictor(network, target, measured, coupled=False, **options)
        if model.signals.isdisjoint(network.noise_free):
            yield seed, network, model


def test_rows_and_groups_give_the_exact_likelihood():
    grouped = 0
    for seed, network, model in cases_of_full_rank(range(450)):
        whitening, covariance, place = assert_rows_are_exact(network, model, seed)
        for group in model.groups:
            inside = [place[member] for member in group]
            assert np.allclose(np.delete(covariance[inside], inside, axis=1), 0, atol=1e-7), seed
            grouped += len(group) > 1
        for only_input in model.U:  # its factor of the likelihood is free of missing signals
            rebuilt = [place[signal] for signal in model.missing]
            assert np.allclose(whitening[:, place[only_input], rebuilt], 0, atol=1e-7), seed
    assert grouped > 15


def test_rows_without_additional_nodes_are_exact_too():
    for seed, network, model in cases_of_full_rank(range(200), additional=False):
        assert_rows_are_exact(network, model, seed)
        assert not model.additional


def test_the_oracle_notices_a_broken_model():
    model = complete(four_node(), PredictorModel(TARGET, ["w1", "w4"], ["w3"]))
    assert model.rows == (Row("w3", (("w4", 1), ("r2", 1))),)
    assert model.groups == (("w3",),)
    with pytest.raises(AssertionError):
        assert_rows_are_exact(four_node(), model, seed=0)


def test_noise_shared_with_the_output_is_rebuilt_and_other_shared_noise_makes_a_group():
    network = topology("13 14 25", sources={"rain": "134", "wind": "45"})
    model = select_predictor(network, TARGET)  # nothing but rain and its own noise excites w1
    assert model.missing == {"rain"}
    assert model.rows[0] == Row("w3", (("rain", 0),))
    assert model.rows[-1] == Row("rain", (), white=True)
    assert ("w4", "w5") in model.groups


def test_a_descendant_confounded_with_the_output_stays_out_with_all_below_it():
    network = topology("13 12 23 53 54 24 46 26 27")
    model = select_predictor(network, TARGET, ["w1", "w3", "w4", "w6", "w7"])
    assert model.signals == {"w1", "w2", "w3", "w7"}


def test_a_loop_without_delay_is_refused_by_name():
    network = topology("13 23 12 24 42", instant="24 42")
    assert select_predictor(network, TARGET).outputs == {"w3"}
    with pytest.raises(NetgraphError, match="loop w2 -> w4 -> w2 has no delay"):
        select_predictor(network, TARGET, missing=["w2"])
    with pytest.raises(NetgraphError, match="loop w3 -> w1 -> w3 has no delay"):
        complete(topology("13 31", instant="13 31"), PredictorModel(TARGET, ["w1"], ["w3"]))


def test_the_output_cannot_be_rebuilt():
    with pytest.raises(NetgraphError, match="not measured"):
        select_predictor(four_node(), TARGET, missing=["w3"])


def test_the_model_stays_local():
    ring = plain_topology([(k, (k + step) % 2000) for k in range(2000) for step in (1, 2)])
    assert select_predictor(ring, (0, 2), missing=[1]).signals == {1999, 0, 1, 2, 3}


def test_a_huge_confounded_group_is_cut_with_a_warning():
    count = 2 * limits.ADDITIONAL_OUTPUTS
    links = [(("hidden", k), k + step) for k in range(count) for step in (0, 1)]
    network = plain_topology([("i", "j"), ("i", "m"), ("m", "j"), ("m", 0), *links])
    with pytest.warns(NetgraphWarning, match="may be biased"):
        model = select_predictor(network, ("i", "j"), ["i", "j", *range(count + 1)])
    assert model.outputs == {"j", "m", 0}
    assert "may be biased" in model.notes[0]


def test_results_ignore_the_hash_seed_and_need_no_numpy():
    script = """
import sys
from netgraph.structure.conditions import check
from netgraph.structure.predictor.selection import select_predictor
from netgraph.structure.sensors.plan import select_sensors
from tests.structure.graphs import TARGET, topology
network = topology("13 23 43 41 12 21 42 53 51 56 27 87 86", sources={"s": "13"})
measured = {"w1", "w3", "w4", "w6", "w7"}
model = select_predictor(network, TARGET, measured)
print(model, model.inputs, model.to_dict(), check(network, TARGET, measured).to_dict())
print(select_sensors(topology("13 12 23"), TARGET).to_dict())
assert "numpy" not in sys.modules
print(select_sensors(network, TARGET, forbidden={"w2", "w5"}).to_dict())
"""
    root = Path(__file__).parents[3]
    first, second = (
        subprocess.check_output(
            [sys.executable, "-c", script], cwd=root, env={**os.environ, "PYTHONHASHSEED": seed}
        )
        for seed in "12"
    )
    assert first == second
