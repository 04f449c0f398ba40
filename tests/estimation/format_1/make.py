"""Writes the files beside it. Run it with commit 5e80461, the last to save format 1.

Each estimate has a record to validate on, and `expected.json` has what that commit reported.
"""

import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import netgraph as ng

HERE, TARGET = Path(__file__).parent, ("w1", "w3")


def loop():
    net = ng.DynamicNetwork()
    net.add_module("u", "y", ng.transfer([0, 0.2], [1, -0.9]))
    net.add_module("y", "u", ng.transfer([-1, 0.9], [1, -1]), known=True)
    net.add_excitation("sp", "u", ng.transfer([1, -0.9], [1, -1]))
    net.add_module("d", "y", ng.transfer([0, 0.3], [1, -0.5]), known=True)
    net.add_noise("y", variance=0.01)
    net.add_noise("u", variance=0.001)
    return net


def shared_noise():
    net = ng.DynamicNetwork()
    net.add_module(*TARGET, ng.transfer([0, 0.8], [1, -0.5]))
    net.add_excitation("r", "w1")
    for node in TARGET:
        net.add_noise(node, variance=0.05)
        net.add_noise(node, variance=0.2, name="e")
    return net


def two_experiments(data):
    stamps = pd.date_range("2024-03-31 01:59", periods=len(data), freq="s", tz="UTC")
    data = data.set_axis(stamps.tz_convert("dateutil/Europe/Amsterdam").rename("time"))
    data.iloc[40, 0] = np.nan
    return [data[:90], data[90:]]


def cases():
    """Name, network, target, unrecorded nodes, a change to the record, and arguments."""
    parallel, second = ng.load_example("parallel_path"), {"nb": 2, "nf": 2, "nk": 1}
    first = {"nb": 1, "nf": 1, "nk": 1}
    yield "missing_node", parallel, TARGET, ["w2"], None, second
    yield "missing_input", ng.load_example("missing_input"), TARGET, ["w1"], None, second
    yield "noise_source", shared_noise(), TARGET, [], None, first
    yield "pem", parallel, TARGET, [], None, second | {"method": "pem"}
    yield "experiments", parallel, TARGET, ["w2"], two_experiments, second | {"method": "laplace"}
    yield "known_filter", loop(), ("u", "y"), [], None, {"detrend": True}
    yield "known_integrator", loop(), ("u", "y"), ["u"], None, first
    yield "averaged", parallel, TARGET, [], None, {"average": 2}


if __name__ == "__main__":
    warnings.simplefilter("ignore", ng.NetgraphWarning)
    expected = {}
    for name, net, target, unrecorded, change, arguments in cases():
        data, other = (net.simulate(170, seed=n).drop(columns=unrecorded).round(2) for n in (0, 1))
        fit = ng.estimate(net, target, change(data) if change else data, **arguments)
        fit.save(HERE / f"{name}.json")
        other.to_csv(HERE / f"{name}.csv", index=False)
        validation = fit.validate(other)
        expected[name] = {
            "fits": [validation.one_step_fit, validation.simulation_fit],
            "rebuilt": {node: signal.std() for node, signal in fit.reconstructed.items()},
            "estimate": fit.to_dict(),
        }
    (HERE / "expected.json").write_text(json.dumps(expected) + "\n")
