"""The missing signals over the whole record, with their uncertainty."""

import numpy as np
from scipy.signal import lfilter

from netgraph.solver.methods.laplace import Fit
from netgraph.solver.model.innovations import Innovations, fir, lagged, pulse
from netgraph.solver.model.latent import MissingPosterior
from netgraph.solver.model.likelihood import Model
from netgraph.solver.model.parameters import Layout
from netgraph.solver.problem import Array

_BATCH = 32  # parameter directions followed at once, to bound the memory


def rebuild(fit: Fit) -> tuple[Array, Array]:
    """The mean and the standard deviation of each missing signal at each sample.

    The fit spends each segment's first samples as history. Here their equations count too,
    with the noise raised by what the unseen past could have added.
    """
    layout, problem = fit.layout, fit.layout.problem
    padded = Model(
        Layout(
            problem.excerpt(problem.segments, lead=layout.skip),
            layout.orders,
            layout.lags,
            layout.skip,
        )
    )
    assert padded.windows
    regression = padded.regression
    real = np.flatnonzero(regression.valid)
    point = padded.layout.adopt(layout, fit.point)
    early = np.flatnonzero(problem.ages < layout.skip)
    unseen = _unseen_past(fit)[:, problem.ages[early]]
    for k, (mine, span) in enumerate(zip(padded.layout.spans, layout.spans, strict=True)):
        point.values[mine.weights], covariance = _modest_weights(fit, span.weights)
        fixed = problem.equations[k].regressors[:, early]
        unseen[k] += np.sum(fixed * (covariance @ fixed), axis=0)
    series = Innovations(regression, point.values).series
    # Where the fit has an equation it also knows the target's transient: use its values.
    settled = problem.ages >= layout.skip
    fitted = Innovations(fit.model.regression, fit.point.values).series
    series[:, regression.probes + real[settled]] = fitted[:, regression.probes :][
        :, : problem.samples
    ][:, settled]
    weights = np.zeros((len(series), regression.length))
    weights[:, real] = 1.0
    weights[:, real[early]] = 1 / (1 + fit.marginal.whitener**2 @ unseen)
    posterior = MissingPosterior(
        padded.windows, fit.marginal.whitener @ series, point.presample, weights
    )

    mean = padded.windows.apart(posterior.mean).copy()
    variance = padded.windows.apart(posterior.covariance_band[0]).copy()
    if layout.lifted:
        f = fit.marginal.innovations.f
        mean[problem.source] = fir(f, mean[problem.source])
        variance[problem.source] = _filtered_variance(posterior, problem.source, f)
    return mean[:, real], np.sqrt(variance[:, real] + _parameter_variance(fit))


def _modest_weights(fit: Fit, weights: slice) -> tuple[Array, Array]:
    """The mean and covariance of levels and free responses, given that they are of unit size.

    A free response that dies out during the history is fitted to noise, and would be huge at
    the start of its segment.
    """
    covariance = fit.gaussian.covariance(weights)
    shrink = np.linalg.inv(np.eye(len(covariance)) + covariance)
    return shrink @ fit.point.values[weights], shrink @ covariance


def _unseen_past(fit: Fit) -> Array:
    """By age up to `skip`, the variance that a segment's unseen past adds to each innovation."""
    layout, innovations = fit.layout, fit.marginal.innovations
    problem, regression = layout.problem, fit.model.regression
    unseen = np.zeros((len(layout.spans), layout.skip + 1))

    def add(row: int, taps: Array, signal: Array) -> None:
        beyond = np.cumsum(taps[::-1] ** 2)[::-1][1 : layout.skip + 1]
        unseen[row, : len(beyond)] += beyond * np.mean(regression.recorded(signal) ** 2)

    for k, equation in enumerate(problem.equations):
        unseen[k, : problem.warmup] += np.mean(equation.offset**2)
    for i, (row, signal, first) in enumerate(layout.filters):
        if signal >= problem.missing:
            add(row, np.r_[np.zeros(first), innovations.taps[i]], innovations.filter_input(i))
    if not layout.lifted:
        response = lfilter(
            np.convolve(innovations.own_filter(0), innovations.b),
            innovations.f,
            pulse(4 * layout.skip),
        )
        add(0, response, innovations.driver)
    return unseen


def _filtered_variance(posterior: MissingPosterior, signal: int, taps: Array) -> Array:
    count = posterior.windows.count
    band = posterior.covariance_band[::count, signal::count]
    variance = np.zeros(band.shape[1])
    for gap in range(len(taps)):
        products = taps[: len(taps) - gap] * taps[gap:]
        variance += (2 if gap else 1) * fir(products, band[gap], gap)
    return np.maximum(variance, 0.0)


def _parameter_variance(fit: Fit) -> Array:
    """What the doubt about the parameters adds, to first order."""
    layout, marginal = fit.layout, fit.marginal
    problem = layout.problem
    assert marginal.missing is not None and layout.orders
    variance = np.zeros(marginal.missing.shape)
    for directions, shifts in marginal.missing_shifts(fit.gaussian.root, _BATCH):
        shifts = shifts.reshape(len(directions), -1, problem.missing).transpose(2, 0, 1)
        if layout.lifted:
            nb, nf, _ = layout.orders
            by_poles = directions[:, nb : nb + nf] @ lagged(marginal.missing[problem.source], 1, nf)
            moved = lfilter(marginal.innovations.f, [1.0], shifts[problem.source])
            shifts[problem.source] = moved + by_poles
        variance += np.sum(shifts**2, axis=1)
    return variance[:, : problem.samples]
