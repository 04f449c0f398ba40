"""The transfer function of low order from each input of a small network to one of its nodes.

The poles come from the state space, reduced; the numerator from the exact frequency response.
Each result is checked against that response, so no cancellation is taken on trust.
"""

from collections.abc import Hashable, Iterator

import networkx as nx
import numpy as np

from netgraph import limits
from netgraph.dynamics.filters import Filter, Wiring, make_filter
from netgraph.dynamics.matrices import (
    ACCURACY,
    error,
    even_points,
    frequency_grid,
    from_matrices,
    response,
)
from netgraph.dynamics.reduction import Modes, reduce, rescaled
from netgraph.dynamics.statespace import realize

_HANKEL_TOLERANCE = 1e-13
_ZERO = Filter((0.0,))


def transfers(wiring: Wiring, sink: Hashable) -> Iterator[tuple[Hashable, Filter, float]]:
    """Each input, its filter to `sink`, and that filter's error relative to its peak gain."""
    remedy = "Keep more nodes, or pass dynamics=False for the topology alone."
    limits.require_at_most(
        "The number of removed nodes that reach it", len(wiring.nodes) - 1, limits.IMMERSED, remedy
    )
    system = realize(wiring)
    states = system.A.shape[0]
    limits.require_at_most("The number of states", states, limits.DENSE_STATES, remedy)
    A, B, C, D = system.dense()
    row, shifts, delays = wiring.nodes.index(sink), frequency_grid(states), _delays(wiring, sink)
    exact, round_off = _exact_responses(wiring, row, shifts)
    for column, name in enumerate(wiring.inputs):
        if name not in delays or (np.abs(exact[:, column]) <= round_off[:, column]).all():
            yield name, _ZERO, 0.0
            continue
        modes = _reached(Modes(A, B[:, [column]], C[[row]]))
        fit = _Fit(shifts, even_points(states), exact[:, column], delays[name])
        yield name, *fit.best(modes, D[row, column])


class _Fit:
    """Candidates for one transfer function, and the choice among them."""

    def __init__(self, shifts: np.ndarray, even: int, exact: np.ndarray, delay: int) -> None:
        self.shifts, self.even, self.exact, self.delay = shifts, even, exact, delay

    def best(self, modes: Modes, direct: float) -> tuple[Filter, float]:
        """The shortest accurate b and f; failing that, matrices."""
        tried = []
        for found in self._candidates(modes, direct):
            tried.append((found, error(response(found, self.shifts), self.exact)))
            if tried[-1][1] <= ACCURACY:
                break
        return min(tried, key=lambda pair: pair[1])

    def _candidates(self, modes: Modes, direct: float) -> Iterator[Filter]:
        A, B, C = modes
        first = direct
        for _ in range(self.delay):  # Reduction would blur the delay, so it is set aside.
            first, C = (C @ B).item(), C @ A
        reduced = reduce(rescaled(Modes(A, B, C)), _HANKEL_TOLERANCE) if len(A) else modes
        polynomials = [*self._polynomials(A), *self._polynomials(reduced.A)]
        yield from sorted(polynomials, key=lambda found: len(found.b) + len(found.f))
        if 0 < len(reduced.A) < len(A) - self.delay:
            yield _delayed(reduced, first, self.delay)
        if len(A):
            yield _delayed(modes, direct, 0)

    def _polynomials(self, A: np.ndarray) -> Iterator[Filter]:
        shifts = self.shifts[: self.even]
        denominator = np.prod(1 - np.outer(np.linalg.eigvals(A), shifts), axis=0)
        numerator = self.exact[: self.even] * denominator / shifts**self.delay
        b, f = (_interpolate(values, len(A) + 1) for values in (numerator, denominator))
        f[0] = 1.0
        for negligible in (1e-12, 1e-15):
            short_b, short_f = (_cleared(values, negligible) for values in (b, f))
            if short_f[0]:
                yield make_filter([*[0.0] * self.delay, *np.trim_zeros(short_b, "b")] or 0, short_f)


def _delayed(modes: Modes, direct: float, delay: int) -> Filter:
    """The system as a filter of matrices, behind a shift register."""
    A, B, C = modes
    if not delay:
        return from_matrices(A, B[:, 0], C[0], direct)
    whole = np.eye(len(A) + delay, k=1)
    whole[: len(A), : len(A) + 1] = np.hstack([A, B])
    return from_matrices(whole, np.eye(len(whole))[-1], [*C[0], direct, *[0.0] * (delay - 1)], 0.0)


def _interpolate(values: np.ndarray, length: int) -> np.ndarray:
    """The real coefficients of the polynomial that has these values at the evenly spaced points."""
    circle = np.concatenate([values, values[::-1].conj()])
    return (
        np.fft.ifft(circle)[:length] * np.exp(1j * np.pi * np.arange(length) / len(circle))
    ).real


def _cleared(coefficients: np.ndarray, negligible: float) -> np.ndarray:
    sizes = np.abs(coefficients)
    return np.where(sizes > negligible * sizes.max(), coefficients, 0.0)


def _reached(modes: Modes) -> Modes:
    """The states to which a path leads from the input."""
    A, B, C = modes
    reached = fresh = B[:, 0] != 0
    while fresh.any():
        fresh = A[:, fresh].any(axis=1) & ~reached
        reached = reached | fresh
    return Modes(A[np.ix_(reached, reached)], B[reached], C[:, reached])


def _delays(wiring: Wiring, sink: Hashable) -> dict[Hashable, int]:
    graph = nx.DiGraph()
    graph.add_node(sink)
    for edge, member in wiring.filters.items():
        if member.delay is not None:
            graph.add_edge(*edge, delay=member.delay)
    return nx.shortest_path_length(graph, target=sink, weight="delay")


def _exact_responses(wiring: Wiring, row: int, shifts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Row `row` of (I - G)^-1 R at each frequency, and the size of its round-off."""
    count = len(wiring.nodes)
    column = {name: index for index, name in enumerate((*wiring.nodes, *wiring.inputs))}
    places = tuple(np.array([(column[sink], column[source]) for source, sink in wiring.filters]).T)
    values = np.array([response(member, shifts) for member in wiring.filters.values()]).T
    exact, round_off = [], []
    step = max(1, 2**20 // (count * len(column)))
    for chunk in np.split(values, range(step, len(values), step)):
        gains = np.zeros((len(chunk), count, len(column)), dtype=complex)
        gains[:, places[0], places[1]] = chunk
        inverse = np.linalg.inv(np.eye(count) - gains[..., :count])
        signals = inverse @ gains[..., count:]
        terms = np.abs(gains[..., :count]) @ np.abs(signals) + np.abs(gains[..., count:])
        exact.append(signals[:, row])
        round_off.append(1e-14 * (np.abs(inverse[:, [row]]) @ terms)[:, 0])
    return np.concatenate(exact), np.concatenate(round_off)
