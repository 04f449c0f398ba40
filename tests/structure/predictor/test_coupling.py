"""The multi-output method against the exact predictor, which a Riccati equation gives."""

import random
from dataclasses import replace

import numpy as np

import netgraph as ng
from netgraph import PredictorModel, limits
from netgraph.structure.conditions import check
from netgraph.structure.paths import SignalGraph
from netgraph.structure.predictor.coupling import meets_conditions
from netgraph.structure.predictor.model import Row
from netgraph.structure.predictor.rows import RowBuilder
from netgraph.structure.predictor.selection import complete, select_predictor
from netgraph.structure.sensors.plan import select_sensors
from tests.structure import brute_force
from tests.structure.graphs import TARGET, plain_topology, random_case, topology
from tests.structure.oracles import TrueNetwork

LAGS = 12


def shared_noise_case(seed):
    """A random case with one more source, on the target's output and on one or two other nodes."""
    network, target, measured = random_case(seed)
    rng = random.Random(seed)
    others = rng.sample([node for node in network.graph if node != target[1]], rng.choice([1, 2]))
    sources = {**network.sources, "rain": (target[1], *others)}
    return replace(network, sources=sources), target, measured


def convolved(left, right):
    return np.array([sum(left[k] @ right[n - k] for k in range(n + 1)) for n in range(len(left))])


def inverted(series):
    first = np.linalg.inv(series[0])
    inverse = [first]
    for n in range(1, len(series)):
        inverse.append(-first @ sum(series[k] @ inverse[n - k] for k in range(1, n + 1)))
    return np.array(inverse)


def assert_group_is_exact(network, model, seed):
    """The true whitening filter is a monic matrix times residuals with the rows' terms alone."""
    truth, signals = TrueNetwork(network, seed), [*model.signals, *network.excitations]
    whitening, covariance = truth.whitening_filter(signals, LAGS)
    inside = [signals.index(member) for member in model.groups[0]]
    residuals = truth.residual_filter(signals, LAGS)[:, inside]
    noise_model = convolved(whitening[:, inside][:, :, inside], inverted(residuals[:, :, inside]))
    assert np.allclose(noise_model[0], np.eye(len(inside))), seed
    assert np.allclose(convolved(noise_model, residuals), whitening[:, inside], atol=1e-6), seed
    assert np.allclose(np.delete(covariance[inside], inside, axis=1), 0, atol=1e-7), seed
    for row in (row for row in model.rows if row.coupled):
        pulses = residuals[:, model.groups[0].index(row.output)]
        taken_off = [*row.known, *([model.target[0]] if row.output == model.target[1] else [])]
        for signal in set(signals) - {row.output}:
            pulse, first = pulses[:, signals.index(signal)].copy(), dict(row.filters).get(signal)
            if signal in taken_off:
                module = truth.taps[:, truth.index[row.output], truth.index[signal]]
                pulse[: len(module)] += module
            assert np.allclose(pulse[:first], 0, atol=1e-7), (seed, row)
            assert first is None or first >= LAGS or abs(pulse[first]) > 1e-9, (seed, row)


def test_coupled_rows_give_the_exact_predictor_and_keep_the_target():
    checked = instant = 0
    for seed in range(500):
        network, target, measured = shared_noise_case(seed)
        model = select_predictor(network, target, measured, additional=seed % 4 > 0)
        alone = select_predictor(network, target, measured, additional=seed % 4 > 0, coupled=False)
        if not model.coupled:
            assert model == alone
            continue
        assert len(model.missing) <= len(alone.missing) and "rain" not in model.missing
        assert model.groups[0][0] == target[1] and set(model.groups[0]) == model.coupled
        assert check(network, target, measured, predictor=model).coupled == model.coupled, seed
        assert check(network, target, measured, predictor=model), seed
        assert complete(network, model) == model, seed
        if (model.signals - model.coupled).isdisjoint(network.noise_free):
            assert_group_is_exact(network, model, seed)
            checked += 1
            delays = network.graph.subgraph(model.coupled).edges(data="delay")
            instant += any(delay == 0 for _, _, delay in delays)
    assert checked > 60 and instant > 10


def test_the_conditions_hold_just_when_no_noise_model_can_offset_a_change_of_the_target():
    outcomes = []
    for seed in range(400):
        network, target, measured = shared_noise_case(seed)
        network, measured = replace(network, noise_free=frozenset()), measured | {target[0]}
        if any(brute_force.offences(network, target, measured)[:2]):
            continue
        graph = SignalGraph(network)
        group = RowBuilder(graph, target, measured).confounded_with_output(99)
        if len(group) == 1:
            continue
        signals = [*measured, *network.excitations]
        pulses, _ = TrueNetwork(network, seed).whitening_filter(signals, 25)
        rows = np.polynomial.polynomial.polyval(0.4 + 0.2j, pulses)[list(map(signals.index, group))]
        free = dict(RowBuilder(graph, target, measured, group).row(target[1], group).filters)
        fixed = [k for k, signal in enumerate(signals) if signal not in (*free, target[0])]
        ranks = [
            np.linalg.matrix_rank(rows[:, columns], tol=1e-8)
            for columns in (fixed, [*fixed, signals.index(target[0])])
        ]
        outcomes.append(meets_conditions(graph, target, measured, group))
        assert outcomes[-1] == (ranks[0] == ranks[1]), seed
    assert min(sum(outcomes), len(outcomes) - sum(outcomes)) > 40


def rained_on():
    net = ng.DynamicNetwork()
    net.add_module("u", "x")
    net.add_module("x", "y")
    for node in "xy":
        net.add_noise(node, name="rain")
    return net


def test_rain_on_both_ends_is_chosen_checked_and_drawn():
    net, target = rained_on(), ("x", "y")
    model = net.select_predictor(target)
    assert model.rows == (Row("y", (), coupled=True), Row("x", (("u", 1),), coupled=True))
    assert (model.groups, model.missing, model.additional) == ((("y", "x"),), set(), set())
    assert "predict y, x together" in str(net.check(target))
    report = net.check(target, predictor=PredictorModel(target, ["u", "x"], ["x", "y"]))
    assert report and report.to_dict()["coupled"] == ["x", "y"]
    for marks in ({"predictor": model}, {"report": report}, {"predictor": model, "report": report}):
        assert net.to_dot(**marks).to_string().count("shared noise, predicted together") == 1
    assert net.select_predictor(target, missing=["rain"]).missing == {"rain"}


def test_the_source_is_rebuilt_where_nothing_else_excites_the_input():
    net, target = rained_on(), ("x", "y")
    assert net.select_predictor(target, ["x", "y"]).missing == {"rain"}
    assert net.check(target, predictor=PredictorModel(target, ["x"], ["x", "y"])).confounders
    assert net.check(target, predictor=PredictorModel(target, ["u", "x"], ["y"])).confounders


def test_a_node_that_confounds_is_rebuilt_and_not_coupled():
    network = topology("21 13 41 43")
    assert select_predictor(network, TARGET, ["w1", "w2", "w3"]).missing == {"w4"}
    written = PredictorModel(TARGET, ["w1", "w2"], ["w1", "w3"])
    assert check(network, TARGET, predictor=written).confounders
    assert not complete(network, written).coupled


def test_disturbances_of_deficient_rank_are_not_coupled():
    network = topology("21 13", sources={"rain": "13"}, noise_free="13")
    assert select_predictor(network, TARGET).missing == {"rain"}
    assert select_predictor(replace(network, noise_free={"w1"}), TARGET).coupled == {"w1", "w3"}


def test_a_source_on_every_node_leaves_the_group_small():
    chain = plain_topology([(k, k + 1) for k in range(50)])
    network = replace(chain, excitations={"r": (0,)}, sources={"rain": tuple(range(51))})
    assert select_predictor(network, (20, 21)).rows[1] == Row(20, (("r", 20),), coupled=True)
    parents = range(limits.COUPLED_OUTPUTS)
    star = plain_topology([e for k in parents for e in (("i", k), (("u", k), k), (k, "j"))])
    star.graph.add_edge("i", "j", delay=1, known=False)
    assert select_predictor(
        replace(star, sources={"rain": ("j", *parents[1:])}), ("i", "j")
    ).coupled
    model = select_predictor(replace(star, sources={"rain": ("j", *parents)}), ("i", "j"))
    assert model.missing == {"rain"}


def test_a_sensor_plan_buys_the_node_that_excites_the_input():
    plan = select_sensors(rained_on()._topology(), ("x", "y"))
    assert (plan.sensors, plan.missing) == ({"u", "x", "y"}, set())
    assert plan.predictor.coupled and plan.identifiability
