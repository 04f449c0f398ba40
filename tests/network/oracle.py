"""Slow and obvious answers about a network, from its public systems alone."""

import numpy as np

import netgraph as ng

FREQUENCIES = np.array([0.003, 0.02, 0.11, 0.5, 0.9, 1.7, 2.3, 3.1])


def network(modules, dt=1.0):
    """From {"ab": system} for the module a -> b."""
    net = ng.DynamicNetwork(dt)
    for (source, sink), system in modules.items():
        net.add_module(source, sink, system)
    return net


def behaviour(net, nodes):
    """The response of `nodes` to each excitation, and their noise spectrum, by frequency."""
    z, row = np.exp(1j * FREQUENCIES), net.nodes.index
    topology = net._topology()

    def columns(entries):
        matrix = np.zeros((len(z), len(net.nodes), len(entries)), dtype=complex)
        for column, systems in enumerate(entries):
            for node, system in systems.items():
                matrix[:, row(node), column] = system(z)
        return matrix

    G = columns([{v: net.module(u, v) for u, v in net.modules if u == n} for n in net.nodes])
    R = columns(
        [{n: net.excitation_filter(r, n) for n in topology.excitations[r]} for r in net.excitations]
    )
    H = columns(
        [{n: net.noise_filter(n)} for n in net.nodes]
        + [{n: net.noise_filter(n, e) for n in to} for e, to in net.sources.items()]
    )
    T = np.linalg.inv(np.eye(len(net.nodes)) - G)[:, [row(node) for node in nodes]]
    responses = {name: (T @ R)[..., column] for column, name in enumerate(net.excitations)}
    return responses, T @ H @ (T @ H).conj().transpose(0, 2, 1)


def difference(net, small):
    """The largest relative difference in response or spectrum on the nodes of `small`."""
    (responses, spectrum), (found, found_spectrum) = (
        behaviour(n, small.nodes) for n in (net, small)
    )
    pairs = [(exact, found.get(name, 0)) for name, exact in responses.items()]
    pairs.append((spectrum, found_spectrum))
    return max(np.abs(a - b).max() / max(np.abs(a).max(), 1e-6) for a, b in pairs)
