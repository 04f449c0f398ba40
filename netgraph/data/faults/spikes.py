"""Spikes: one to three readings that neither the signal's dynamics nor its children follow.

In the terms of Fox (1972), "Outliers in time series", a spike is an additive outlier and a real
upset is an innovation outlier.
"""

from functools import cache

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter
from scipy.special import expit, softmax, stdtr

from netgraph.data.faults.arrays import (
    lagged,
    order_for,
    robust_std,
    sums,
)
from netgraph.data.faults.channel import FINEST, Channel
from netgraph.data.faults.equation import Equation, fit

# The constants were chosen on the cases of benchmarks/faults.py, with seeds below 4000.
_LONGEST = 3
_SUSPECT = 3.5  # standard deviations of the interpolation error
_CERTAIN = 50.0  # No tail is taken to reach this far.
_FALSE_ALARMS = 0.001  # for each signal
_FALSE_DISCOVERIES = 0.02  # among spikes of one size
_DECISIVE = 10.0  # a log-likelihood ratio


def find_spikes(channel: Channel) -> np.ndarray:
    """The positions of the spikes among the believed readings."""
    return np.union1d(_judged(channel), _opening(channel))


def _opening(channel: Channel) -> np.ndarray:
    """Gross, lone spikes in a segment's first readings, for which the equation has no rows."""
    rows = channel.rows
    early = np.arange(len(rows)) - np.searchsorted(rows, channel.first[rows]) < order_for(len(rows))
    at = np.flatnonzero(early & (channel.wild & channel.known)[rows])
    if not len(at) or (channel.children and not channel.parents):
        return at[:0]
    values = channel.values[rows]
    begins = np.searchsorted(rows, channel.first[rows[at]])
    window = lagged(values, begins, -np.arange(12))
    middle = np.median(window, axis=1)
    # A start-up transient is gross too, but not lone.
    others = np.sort(np.abs(window - middle[:, None]), axis=1)[:, -2]
    return rows[at[np.abs(values[at] - middle) > np.maximum(4 * others, 4)]]


def _judged(channel: Channel) -> np.ndarray:
    """The spikes that the signal's equation and those of its children reveal."""
    rows, nothing = channel.rows, np.zeros(0, int)
    gaps = ~channel.known[rows]
    marked = channel.wild & channel.known
    for _ in range(2):
        if (equation := fit(channel, {channel: marked})) is None:
            return nothing
        suspect, scores = _suspects(equation, marked[rows])
        same = np.array_equal(suspect, marked[rows])
        marked = np.zeros_like(marked)
        marked[rows[suspect]] = True
        if same or not suspect.any():
            break
    if not suspect.any():
        return nothing
    assert equation is not None
    mended, starts, ends, sizes, largest = _candidates(equation, suspect)
    if not len(starts):
        return nothing
    clear, gaussian = _beyond_the_tail(sizes, scores[~gaps & equation.whole])
    evidence = _ask_children(channel, mended, starts, ends, largest)
    # Only its children can convict an input, or a controller that strays from its linear law.
    lawless = not channel.parents or channel.saturates or equation.std <= FINEST
    needed = 0.998 if channel.children and lawless else 0.3
    clear[clear] = _posterior(evidence[clear]) > needed
    faulty = clear | ((evidence > _DECISIVE) & (gaussian or not channel.parents))
    return rows[_members(starts[faulty], ends[faulty])]


def _candidates(equation: Equation, suspect: np.ndarray) -> tuple[np.ndarray, ...]:
    """The mended rows, and the stretches of suspects that have the shape of a spike.

    The stretches come as their starts, ends, sizes in standard deviations and largest errors.
    """
    channel = equation.channel
    values, gaps = channel.values[channel.rows], ~channel.known[channel.rows]
    _, as_read = equation.solve(values, gaps)
    # In a restless signal, such as rain, a gross spike must be judged apart from its neighbours.
    away = np.abs(values - equation.solve(values, gaps | suspect)[0]) * suspect
    suspect = suspect & (away >= maximum_filter1d(away, 2 * _LONGEST + 1) / 8)
    mended, residuals = equation.solve(values, gaps | suspect)
    starts, ends = np.flatnonzero(np.diff(np.r_[False, suspect, False])).reshape(-1, 2).T
    sizes, additive = _shapes(as_read, residuals, starts, ends, gaps, equation.order)
    if channel.sparse:
        sizes /= 1.3  # The equation of a slow sensor is rough, all the more at uneven steps.
    largest = np.maximum.reduceat(np.abs(values - mended) * suspect, starts)
    # An exact equation would turn the slightest nonlinearity into spikes.
    least = max(1.5 * channel.resolution, 0.1 * (equation.std <= FINEST))
    keep = additive & (sizes > _SUSPECT) & (largest > least)
    steps = np.diff(values, prepend=np.nan, append=np.nan)
    keep &= (steps[starts] != 0) & (steps[ends] != 0)  # Otherwise it is the edge of a step.
    first = np.r_[channel.first[channel.rows], -1]
    keep &= (ends - starts == 1) | (first[ends] == first[starts])  # Otherwise it may not be over.
    if np.mean(steps == 0) > 0.3:
        keep &= (ends - starts == 1) | (
            steps[starts + 1] != 0
        )  # Otherwise it is a level of a hold.
    # A step or an overshoot can pass for a burst, or for an input's spike, but does not stick out.
    left, right = values[starts - 1], values.take(ends, mode="clip")
    inside = values[np.minimum(starts[:, None] + np.arange(_LONGEST), ends[:, None] - 1)]
    sticks_out = np.abs(inside - (left + right)[:, None] / 2).max(1) > np.abs(left - right)
    keep &= sticks_out | ((ends - starts == 1) & bool(channel.parents))
    return mended, starts[keep], ends[keep], sizes[keep], largest[keep]


def _members(starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    at = starts[:, None] + np.arange(_LONGEST)
    return at[at < ends[:, None]]


def _suspects(equation: Equation, suspect: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rows far from their interpolation, and every row's standardised distance from it."""
    channel, a = equation.channel, equation.a
    values, gaps = channel.values[equation.rows], ~channel.known[equation.rows]
    open_ = ~gaps & equation.whole
    squares = equation.weights**2
    shapes = [np.convolve(a, np.ones(length)) for length in range(1, _LONGEST + 1)]
    precisions = [equation.ahead(squares, shape**2) + 1e-12 for shape in shapes]
    coupling = (np.correlate(a, a, "full") / (a @ a)) ** 2
    coupling[equation.order] = 0
    suspect = suspect & ~gaps
    for remaining in range(5, -1, -1):
        unknown = gaps | suspect
        mended, residuals = equation.solve(values, unknown)
        # An unknown neighbour takes this share of the precision, to first order.
        left = np.maximum(1 - np.convolve(unknown, coupling, "same"), 0.2)
        pull = equation.ahead(equation.weights * residuals, a)
        root = np.sqrt(precisions[0] * left)
        scores = np.where(suspect, (values - mended) * root, pull / root)
        unit = max(robust_std(scores[open_]), 1.0)
        scores /= unit
        cleared = suspect & (np.abs(scores) < _SUSPECT - 0.5) & equation.whole
        stretches = np.zeros((_LONGEST, len(values)))
        stretches[0] = np.abs(scores) * (open_ & ~suspect)
        for k in range(1, _LONGEST):
            free = equation.ahead(open_ & ~suspect, np.ones(k + 1)) > k
            stretch = np.abs(equation.ahead(pull, np.ones(k + 1))) / np.sqrt(precisions[k]) / unit
            stretches[k] = np.sqrt(np.maximum(stretch**2 - 6 * k, 0)) * free
        best = stretches.max(0)
        peaks = np.flatnonzero((best > _SUSPECT) & (best == maximum_filter1d(best, 7)))
        if not remaining or not (len(peaks) or cleared.any()):
            break
        suspect = suspect & ~cleared
        if remaining > 1:
            suspect[_members(peaks, peaks + 1 + stretches[:, peaks].argmax(0))] = True
    return suspect & equation.whole, scores


def _shapes(
    as_read: np.ndarray,
    mended: np.ndarray,
    starts: np.ndarray,
    ends: np.ndarray,
    gaps: np.ndarray,
    order: int,
) -> tuple[np.ndarray, np.ndarray]:
    """Each stretch's size in local standard deviations, and whether it is an additive outlier."""
    count, lengths = len(gaps), ends - starts
    before, after = as_read**2, mended**2
    # A gap beside the stretch takes a part of its residuals.
    read = np.r_[-1, np.flatnonzero(~gaps), count - 1]
    low = read[np.searchsorted(read, starts) - 1] + 1
    next_ = read[np.minimum(np.searchsorted(read, ends), len(read) - 1)] + 1
    high = np.minimum(np.maximum(ends + order, next_), np.r_[low[1:], count])
    gain = sums(before - after, low, high)
    upset = np.maximum(sums(before, low, ends), sums(before, starts + 1, ends + 1))
    long = np.zeros(count + 1, int)  # Longer stretches are unrest, which mending must not hide.
    long[starts[lengths > _LONGEST]], long[ends[lengths > _LONGEST]] = 1, -1
    unrest = np.where(np.cumsum(long[:-1]), as_read, mended)
    around = np.abs(unrest.take(starts[:, None] + np.arange(-10, 14), mode="clip"))
    local = np.maximum(np.sort(around, axis=1)[:, -6] / 1.7, 1.0)
    rest = sums(after, low, np.minimum(next_, high))
    sizes = np.sqrt(np.maximum(gain - 6 * (lengths - 1), 0)) / local
    # A burst has the freedom to mimic most of an upset's decay, so it is given less slack.
    slack = 3 + np.where(lengths > 1, 0.003, 0.02) * upset
    additive = (gain > upset - slack) & (rest < np.maximum(16 * local**2, gain / 8))
    return sizes, additive & (lengths <= _LONGEST)


@cache
def _tail_models() -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Student laws from Gaussian to Cauchy, and their log-probabilities of bins below _SUSPECT."""
    grid = np.meshgrid([1e6, 15, 8, 5, 4, 3, 2, 1], np.linspace(0.4, 1.3, 46))
    freedom, scale = grid[0].ravel(), grid[1].ravel()
    edges = np.r_[0, np.linspace(0.75, _SUSPECT, 12)]
    mass = -np.diff(stdtr(freedom[:, None], -edges / scale[:, None]))
    return freedom, scale, edges, np.log(mass / mass.sum(1, keepdims=True))


def _beyond_the_tail(sizes: np.ndarray, scores: np.ndarray) -> tuple[np.ndarray, bool]:
    """Which sizes the noise cannot explain, and whether it is Gaussian.

    Its tail is taken to be as heavy as the shape of its ordinary scores suggests.
    """
    freedom, scale, edges, log_mass = _tail_models()
    likelihood = log_mass @ np.histogram(np.abs(scores), edges)[0]
    gaussian = freedom > 100
    if light := bool(likelihood.max() < likelihood[gaussian].max() + 2):
        best = np.where(gaussian, likelihood, -np.inf).argmax()
        law = len(scores) / 2, max(scale[best], 1.0)  # The scale is itself an estimate.
    else:
        best = np.where(likelihood > likelihood.max() - 1, freedom, np.inf).argmin()
        law = freedom[best], scale[best]
    expected = 2 * len(scores) * stdtr(law[0], -sizes / law[1])
    # Smaller ones count too where many more are seen, at about that size, than noise would give.
    ordered = np.sort(sizes)
    alike = np.searchsorted(ordered, 1.5 * sizes) - np.searchsorted(ordered, sizes)
    clear = (expected < _FALSE_ALARMS) | ((alike >= 4) & (expected < _FALSE_DISCOVERIES * alike))
    return sizes >= sizes[clear].min(initial=_CERTAIN), light


def _posterior(evidence: np.ndarray) -> np.ndarray:
    """Each stretch's probability of being a fault, given an unknown share of faults among them."""
    shares = np.array([0.02, 0.2, 0.5, 0.8, 0.98])[:, None]
    likelihood = np.logaddexp(np.log(shares) + evidence, np.log1p(-shares)).sum(1)
    return softmax(likelihood) @ expit(evidence + np.log(shares / (1 - shares)))


def _ask_children(
    channel: Channel, mended: np.ndarray, starts: np.ndarray, ends: np.ndarray, largest: np.ndarray
) -> np.ndarray:
    """For each stretch, the children's log-likelihood ratio of a fault against a real move."""
    rows, evidence = channel.rows, np.zeros(len(starts))
    marked = np.zeros(len(channel.values), bool)
    marked[rows[_members(starts, ends)]] = True
    as_read = channel.values

    def mending(chosen: np.ndarray) -> np.ndarray:
        change, at = np.zeros(len(rows)), _members(starts[chosen], ends[chosen])
        change[at] = mended[at] - as_read[rows[at]]
        return np.interp(np.arange(len(marked)), rows, change) if channel.sparse else change

    # The slow tail of a gross spike would drown the smaller ones, so those are judged after it.
    tiers = np.digitize(largest, [10, 50, 250])
    present = np.unique(tiers)[::-1]
    for child in channel.children:
        # A fit to the wrong version would be biased towards it, so the best one is taken.
        best = None
        for lowest in (*present, np.inf):
            change = mending(tiers >= lowest)
            channel.values = as_read + change
            tried = fit(child, {channel: marked})
            if tried and (
                best is None or np.abs(tried.errors).mean() < np.abs(best[0].errors).mean()
            ):
                best = tried, change
        if best is None:
            continue
        equation, offset = best[0], -best[0].effect(channel, best[1])
        for tier in present:
            chosen = tiers == tier
            found = _testimony(equation, channel, offset, mending(chosen), rows[starts[chosen]])
            evidence[chosen] += found if equation.feels(channel) else found * (found < -3)
            if tier > present[-1]:
                offset += equation.effect(channel, mending(chosen & (evidence >= 0)))
    return evidence


def _testimony(
    equation: Equation, parent: Channel, offset: np.ndarray, change: np.ndarray, starts: np.ndarray
) -> np.ndarray:
    """One child's log-likelihood ratios for the changes to its parent that begin at `starts`."""
    child, rows, path = equation.channel, equation.rows, equation.paths[parent]
    values, gaps = child.values[rows], ~child.known[rows]
    _, as_read = equation.solve(values, gaps, offset)
    _, mended = equation.solve(values, gaps, offset + equation.effect(parent, change))
    taps = np.abs(equation.impulse_response(parent))
    onsets = starts + np.argmax(taps >= taps.max() / 2)
    owner = np.searchsorted(onsets, rows, "right") - 1
    at = np.flatnonzero((owner >= 0) & (rows - onsets[owner] < 200))
    misfit = np.minimum(as_read**2, mended**2)
    misfit = np.maximum(misfit / 8, median_filter(misfit, 11) - 1)[at]
    owner, as_read, mended = owner[at], as_read[at], mended[at]
    design, columns = path.design(change, rows[at]), equation.columns[parent]
    doubt = ((design @ equation.inverse[columns, columns]) * design).sum(1)
    doubt *= (equation.std * equation.weights[at]) ** 2
    # A row that fits neither version, or lies among such rows, counts for little.
    weights = 1 / (1 + doubt + misfit)
    if child in parent.ancestors:
        # A controller that is saturated or in manual does not answer even a real move.
        weights *= values[at] != values[at - 1]

    def total(terms: np.ndarray) -> np.ndarray:
        return np.bincount(owner, weights * terms, len(starts))

    ratio = total(as_read**2 - mended**2) / 2
    # A predicted response that is mostly estimation error proves nothing either way.
    return np.sign(ratio) * np.maximum(np.abs(ratio) - 1.5 * total(doubt), 0)
