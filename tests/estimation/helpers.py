"""Small networks and measures for the tests of estimation."""

import warnings

import numpy as np
from scipy.signal import lfilter

import netgraph as ng

PAIR = ("w1", "w2")
TARGET = ("w1", "w3")


def quiet(*args, **keywords):
    """An estimate whose doubts the test reads from the result."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ng.NetgraphWarning)
        return ng.estimate(*args, **keywords)


def says(fit, words):
    return any(words in text for text in fit.warnings)


def diagram(*edges, dt=1.0, **keywords):
    net = ng.DynamicNetwork(dt=dt)
    for edge in edges or [PAIR]:
        net.add_module(*edge, **keywords)
    return net


def network(modules, excited=(), variance=0.1, known=()):
    net = ng.DynamicNetwork()
    for edge, (b, f) in modules.items():
        net.add_module(*edge, ng.transfer(b, f), known=edge in known)
    for node in net.nodes:
        net.add_noise(node, variance=variance)
    for node in excited:
        net.add_excitation(f"r{node[1:]}", node)
    return net


def first_order(samples=500, pole=0.7, seed=0):
    """w2 = 0.5 q^-1 / (1 - pole q^-1) w1, with white noise of standard deviation 0.1."""
    rng = np.random.default_rng(seed)
    w1 = rng.standard_normal(samples)
    w2 = lfilter([0, 0.5], [1, -pole], w1) if samples else w1
    return {"w1": w1, "w2": w2 + 0.1 * rng.standard_normal(samples)}


def response_fit(net, fit):
    truth = lfilter(*net._coefficients(*fit.target), np.eye(1, 100)[0])
    found = fit.impulse_response(100)["response"].to_numpy()
    return 1 - np.linalg.norm(truth - found) / np.linalg.norm(truth - truth.mean())
