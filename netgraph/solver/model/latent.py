"""The missing signals given the parameters: a Gaussian with a banded precision.

The whitened innovations are e = A x + e0, with the missing signals x interleaved in time. Each
sample of e reads one *window* of x, through the same coefficients at every time.
"""

from functools import cached_property

import numpy as np

from netgraph.solver.linalg.banded import BandedFactor
from netgraph.solver.model.innovations import Regression, lagged
from netgraph.solver.problem import Array


class Windows:
    """The geometry of A, which no parameter changes."""

    def __init__(self, regression: Regression) -> None:
        self.regression = regression
        count, memory = regression.problem.missing, regression.layout.memory
        self.count, self.width = count, regression.probes
        position = np.arange(self.width)
        self.from_probes = position % count * (memory + 1) + memory - position // count
        self.presample = np.repeat(1 - regression.valid, count)
        self.cover = self.spread(regression.valid)
        # Entry (d, i) of a band holds entry (i + d, i) of a window's square matrix.
        self.band_row = position[:, None] + position
        self.inside = self.band_row < self.width
        self.band_row[~self.inside] = 0
        # Which window entry ties an innovation to each missing sample of one block.
        time = np.arange(regression.block + memory)[:, None]
        self.toeplitz = np.arange(regression.block * count) - (time - memory) * count
        self.toeplitz[(self.toeplitz < 0) | (self.toeplitz >= self.width)] = self.width

    def spread(self, weights: Array) -> Array:
        """Entry (i, s) is the weight of the innovation whose window has x[s] at position i."""
        starts = np.zeros(len(weights) * self.count)
        ahead = weights[self.regression.layout.memory :]
        starts[: len(ahead) * self.count : self.count] = ahead
        return np.ascontiguousarray(lagged(starts, 0, self.width))

    def coefficients(self, series: Array) -> Array:
        """Read the probes of each row in window order."""
        return series[..., self.from_probes]

    def gram_band(self, coefficients: Array, cover: Array) -> Array:
        """The band of A'A."""
        square = coefficients.T @ coefficients
        return (square[self.band_row, np.arange(self.width)] * self.inside) @ cover

    def summed_covariance(self, band: Array) -> Array:
        """The covariance of a window of x, summed over all windows."""
        sums = band @ self.cover.T
        lower = np.zeros((self.width, self.width))
        lower[self.band_row[self.inside], np.nonzero(self.inside)[1]] = sums[self.inside]
        return lower + np.tril(lower, -1).T

    def adjoint(self, coefficients: Array, rows: Array) -> Array:
        """A'r for each row r of one equation. Rows must be zero where the equation is void."""
        block, memory = self.regression.block, self.regression.layout.memory
        matrix = np.append(coefficients, 0.0)[self.toeplitz]
        parts = rows.reshape(len(rows), -1, block)
        if parts.shape[1] < len(rows):  # many rows of few blocks go faster as one product
            flat = parts.reshape(-1, block)
            out = flat @ matrix[:block]
            out[:-1] += flat[1:, :memory] @ matrix[block:]
        else:
            out = parts @ matrix[:block]
            out[:, :-1] += parts[:, 1:, :memory] @ matrix[block:]
        return out.reshape(len(rows), -1)

    def apart(self, interleaved: Array) -> Array:
        return interleaved.reshape(-1, self.count).T


class MissingPosterior:
    """The missing signals given whitened innovations that were computed with them at zero.

    `weights` scales the precision of each equation's innovation at each time; it defaults to
    one where the equation holds.
    """

    def __init__(
        self, windows: Windows, white: Array, presample: Array, weights: Array | None = None
    ) -> None:
        regression = windows.regression
        self.windows = windows
        self.coefficients = windows.coefficients(white)
        self.prior = windows.presample / np.tile(presample, regression.length)
        base = regression.recorded(white)
        if weights is None:
            band = windows.gram_band(self.coefficients, windows.cover)
        else:
            base = base * weights
            pairs = zip(self.coefficients, weights, strict=True)
            band = np.sum([windows.gram_band(a[None], windows.spread(w)) for a, w in pairs], 0)
        band[0] += self.prior
        self.factor = BandedFactor(band, regression.block * windows.count)
        pull = sum(
            windows.adjoint(a, e[None]) for a, e in zip(self.coefficients, base, strict=True)
        )
        self.mean = -self.factor.solve(np.ravel(pull))

    @cached_property
    def covariance_band(self) -> Array:
        return self.factor.covariance_band()

    def draw(self, rng: np.random.Generator) -> Array:
        noise = self.factor.colour(rng.standard_normal(len(self.mean)))
        return self.windows.apart(self.mean + noise)
