"""The frequency responses and cross-spectra of a few signals of a network."""

from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple

import networkx as nx
import numpy as np
from scipy import fft
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from netgraph.dynamics.filters import Wiring
from netgraph.dynamics.matrices import response

_DENSE_NODES = 60  # past this a sparse factorisation at each frequency is faster
_CHUNK = 256  # frequencies


class Spectra(NamedTuple):
    """Matrices over some signals, one for each value of q^-1 in `shifts`."""

    shifts: np.ndarray
    transfer: np.ndarray
    """Entry [k, l] is the response of signal k to an addition to signal l."""

    density: np.ndarray
    """The cross-spectra. Their mean over the frequencies is the covariance."""


def midpoints(count: int) -> np.ndarray:
    """Values of q^-1 at evenly spaced frequencies, clear of an integrator's pole at zero."""
    return np.exp(-1j * np.pi * (np.arange(count) + 0.5) / count)


def spectra(
    wiring: Wiring, signals: Sequence[Hashable], power: Mapping[Hashable, float], count: int
) -> Spectra:
    """The spectra of some nodes and inputs. The inputs are white, of variance 1 or `power`."""
    graph = nx.DiGraph()
    graph.add_nodes_from(signals)
    graph.add_edges_from((sink, source) for source, sink in wiring.filters)
    upstream = [name for layer in nx.bfs_layers(graph, list(signals)) for name in layer]
    is_input = set(wiring.inputs).__contains__
    nodes = [name for name in upstream if not is_input(name)]
    inputs = list(filter(is_input, upstream))
    index = {name: number for number, name in enumerate([*nodes, *inputs])}
    members = {edge: member for edge, member in wiring.filters.items() if edge[1] in index}
    tails, heads = (np.array([index[edge[end]] for edge in members], dtype=int) for end in (0, 1))
    kept = np.array([index[name] for name in signals])
    deviations = np.sqrt([power.get(name, 1.0) for name in inputs])

    shifts = midpoints(count)
    transfer = np.empty((count, len(kept), len(kept)), dtype=complex)
    density = np.empty_like(transfer)
    for start in range(0, count, _CHUNK):
        part = slice(start, start + _CHUNK)
        values = np.array([response(member, shifts[part]) for member in members.values()]).T
        rows = _response_rows(values, tails, heads, len(nodes), len(index), kept)
        driven = rows[:, :, len(nodes) :] * deviations
        transfer[part], density[part] = rows[:, :, kept], driven @ driven.conj().mT
    return Spectra(shifts, transfer, density)


def _response_rows(
    values: np.ndarray,
    tails: np.ndarray,
    heads: np.ndarray,
    nodes: int,
    size: int,
    kept: np.ndarray,
) -> np.ndarray:
    """The rows `kept` of inv(I - G), where G holds the edges' values and the nodes come first."""
    picked = (np.arange(size)[:, None] == kept).astype(complex)
    if nodes <= _DENSE_NODES:
        gains = np.zeros((len(values), size, nodes), dtype=complex)
        gains[:, tails, heads] = values
        to_nodes = np.linalg.solve(np.eye(nodes) - gains[:, :nodes], picked[None, :nodes])
        return np.concatenate([to_nodes, picked[nodes:] + gains[:, nodes:] @ to_nodes], axis=1).mT
    places = np.r_[np.arange(size), tails], np.r_[np.arange(size), heads]
    loops = (csc_array((np.r_[np.ones(size), -gains], places)) for gains in values)
    return np.array([splu(loop).solve(picked).T for loop in loops])


def by_lag(values: np.ndarray, lags: np.ndarray) -> np.ndarray:
    """The real sequence, at these lags, whose transform has `values` at the midpoints.

    The frequencies run along the first axis of `values`, and the lags along the result's last.
    """
    count = len(values)
    turn = np.exp(0.5j * np.pi * lags / count)  # A midpoint lies half a step past a DFT's point.
    return 2 * (np.moveaxis(fft.ifft(values, 2 * count, axis=0)[lags], 0, -1) * turn).real
