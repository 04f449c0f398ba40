"""A quick stand-in for the verdicts, to steer the search on a large network.

It is the innovation rank test of `identifiability.rank` in floating point. With T = inv(I - G),
the Gram matrix of that test's equations is the elementwise product of what the sensors see of the
modules' outputs and what the drivers put into their inputs. So a trial costs one Cholesky
factorisation. Rounding can mislead it either way, which is why only the verdicts accept a plan.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import solve_triangular
from scipy.linalg.lapack import dpstrf

from netgraph.structure.identifiability.rank import separable_noises
from netgraph.structure.identifiability.verdict import with_readings
from netgraph.structure.paths import SignalGraph
from netgraph.structure.planning.menu import Menu, Purchase
from netgraph.structure.topology import Edge, Node

Array = NDArray[np.floating]

_ROUNDING = 1e-10  # of a pivot, in a matrix with a unit diagonal
_WIDE_GROUP = 8  # noises; past this a group's term is cheaper as a product than by its columns


class Screen:
    """Whether a purchase seems to fix all the targets."""

    def __init__(self, menu: Menu, targets: list[Edge]) -> None:
        self._menu = menu
        topology, self._readings = with_readings(menu.topology, menu.topology.sensor_noise)
        self._graph, wanted = SignalGraph(topology), set(targets)
        names = [*topology.graph, *topology.sources, *topology.excitations]
        self._index = index = {name: number for number, name in enumerate(names)}
        terms = {(u, v): known for v in topology.graph for u, _, known in self._graph.terms(v)}
        others = [edge for edge, known in terms.items() if not known and edge not in wanted]
        self._others = len(others)
        self._heads = [index[head] for _, head in (*others, *targets)]

        # Gains near one, shared among a node's inputs, let a signal travel far and stay in range.
        generator = np.random.default_rng(0)
        loop_matrix = np.eye(len(names))
        for tail, head in terms:
            gain = generator.choice([-1, 1]) * generator.uniform(0.6, 1.2)
            loop_matrix[index[head], index[tail]] = gain / len(self._graph.terms(head)) ** 0.5
        self._transfer = np.linalg.inv(loop_matrix)
        self._to_inputs = self._transfer[[index[tail] for tail, _ in (*others, *targets)]]
        self._by_sensors = lru_cache(maxsize=2)(self._sensor_terms)

    @property
    def units(self) -> float:
        """The effort of one trial."""
        return 5 + len(self._heads) ** 2 / 4000

    def passes(self, bought: Purchase) -> bool:
        seen, from_noise, size_of_noise = self._by_sensors(self._menu.measured(bought))
        names = [*self._menu.topology.excitations, *self._menu.excited(bought)]
        driven = self._to_inputs[:, [self._index[name] for name in names]]
        gram = seen * (driven @ driven.T)
        sizes = np.sqrt(np.diag(gram) + size_of_noise)
        sizes[sizes < _ROUNDING] = np.inf  # such a module is not seen, or not driven, at all
        return _last_are_independent((gram + from_noise) / np.outer(sizes, sizes), self._others)

    def _sensor_terms(self, measured: frozenset[Node]) -> tuple[Array, Array, Array]:
        """The sensors' Gram matrix, the noises' term, and its diagonal were they recorded."""
        measured = frozenset(self._readings.get(node, node) for node in measured)
        responses = self._transfer[sorted(self._index[node] for node in measured)]
        outputs = responses[:, self._heads]
        seen = outputs.T @ outputs
        groups = [
            [self._index[noise] for noise in group]
            for group in separable_noises(self._graph, measured)
        ]
        driven = self._to_inputs[:, [noise for group in groups for noise in group]]
        gram = seen * (driven @ driven.T)
        sizes = np.diag(gram).copy()
        # A change that stays in the span of a group's responses looks like another noise filter.
        columns = [np.empty((len(seen), 0))]
        for group in groups:
            within, inputs = outputs.T @ _basis(responses[:, group]), self._to_inputs[:, group]
            if len(group) > _WIDE_GROUP:
                gram -= (within @ within.T) * (inputs @ inputs.T)
            else:
                columns.append((within[:, :, None] * inputs[:, None, :]).reshape(len(seen), -1))
        lost = np.hstack(columns)
        return seen, gram - lost @ lost.T, sizes


def _basis(columns: Array) -> Array:
    """An orthonormal basis of the columns' span."""
    if columns.shape[1] == 1:
        return columns / (np.linalg.norm(columns) or 1.0)
    vectors, values, _ = np.linalg.svd(columns, full_matrices=False)
    return vectors[:, values > _ROUNDING * values[0]]


def _last_are_independent(gram: Array, first: int) -> bool:
    """Whether the vectors after the `first` ones are independent, of those and of each other."""
    rest = gram[first:, first:]
    if first and gram.diagonal()[:first].max() > _ROUNDING:
        factor, order, rank, _ = dpstrf(gram[:first, :first], tol=_ROUNDING)
        shared = solve_triangular(factor[:rank, :rank], gram[order[:rank] - 1, first:], trans="T")
        rest = rest - shared.T @ shared
    return bool(rest.diagonal().min() > _ROUNDING and dpstrf(rest, tol=_ROUNDING)[2] == len(rest))
