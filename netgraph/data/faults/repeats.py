"""Runs of equal readings: a frozen sensor, or values held by an exporter.

A run is a fault where the signal should have moved. Its children show that by moving without it.
Where they cannot, its own equation must predict a move of several times the resolution.
"""

from functools import cached_property

import numpy as np

from netgraph.data.faults.arrays import (
    inverse_gram,
    lagged,
    quantile,
    robust_std,
    sums,
)
from netgraph.data.faults.channel import FINEST, Channel
from netgraph.data.faults.equation import Equation, fit
from netgraph.data.faults.paths import is_fed

# The constants were chosen on the cases of benchmarks/faults.py, with seeds below 4000.
_SHORTEST_FREEZE = 4
_FEWEST_HOLDS = 10
_DECISIVE = 8.0  # a log-likelihood ratio


class Runs:
    """The runs of equal readings of a channel. A run ends with its segment."""

    def __init__(self, channel: Channel) -> None:
        self.channel = channel
        self.at = np.flatnonzero(channel.read)
        self.readings = channel.readings[self.at]
        new = (np.diff(self.readings) != 0) | (np.diff(channel.first[self.at]) != 0)
        self.starts = np.flatnonzero(np.r_[True, new])
        self.lengths = np.diff(np.r_[self.starts, len(self.at)])
        self.values = self.readings[self.starts]

    def repeats(self, chosen: np.ndarray) -> np.ndarray:
        """A mask of the readings of these runs, but for the first of each."""
        inside = np.repeat(chosen, self.lengths)
        inside[self.starts] = False
        mask = np.zeros(len(self.channel.read), bool)
        mask[self.at[inside]] = True
        return mask

    @cached_property
    def free(self) -> np.ndarray:
        """The runs that are not at a limit of the signal, as saturation and dry spells are."""
        levels, free = self.channel.levels, np.ones(len(self.starts), bool)
        for limit, nearest in (levels[:2], levels[:-3:-1]):
            there = self.values == limit
            if there.sum() == 1 and self.channel.parents:
                continue  # It may have frozen at a peak, which its equations can tell.
            # A sensor that drops to a value far from all others has not saturated.
            if abs(limit - nearest) < (levels[-1] - levels[0]) / 3 or there.sum() > 3:
                free &= ~there
        return free

    @cached_property
    def resolutions(self) -> np.ndarray:
        """The resolution at each run's value, since some files keep a fixed number of digits."""
        levels = self.channel.levels
        near = lagged(np.diff(levels), np.searchsorted(levels, self.values), np.arange(-1, 3))
        return np.maximum(near.min(1), FINEST)

    @cached_property
    def period(self) -> int:
        """The number of samples between the ticks of a clock on which the value changes, or 1."""
        times = np.diff(self.at[self.starts])[1:]
        period = int(np.bincount(times).argmax()) if len(times) >= _FEWEST_HOLDS else 1
        return period if np.mean(times % period == 0) > 0.9 else 1

    def look_held(self) -> bool:
        """Whether runs are the rule, and coarse readings do not explain them."""
        repeated = self.free & (self.lengths > 1)
        if repeated.sum() < max(_FEWEST_HOLDS, 0.25 * self.free.sum()):
            return False
        jumps = np.abs(np.diff(self.values)) / self.resolutions[:-1]
        ticks = self.period > quantile(np.diff(self.at), 0.5)
        return ticks or quantile(jumps[repeated[:-1]], 0.25) > 3.5

    def look_frozen(self) -> np.ndarray:
        """The runs that are too long for chance, given how often the signal repeats itself."""
        usual = quantile(self.lengths, 0.5)
        short = self.lengths < _SHORTEST_FREEZE
        brief = np.sum(short & (self.lengths > 1))
        again = max((brief + 1) / len(short), 1 - 1 / usual)
        if brief > 2:
            again = np.sqrt(again)  # Repeats cluster where the signal is calm.
        chance = len(short) * min(again, 0.999) ** (self.lengths - 1.0)
        return self.free & ~short & (chance < 1e-3)


def has_runs(channel: Channel) -> bool:
    readings = channel.readings[channel.read]
    if np.count_nonzero(readings[1:] == readings[:-1]) < _SHORTEST_FREEZE - 1:
        return False
    runs = Runs(channel)
    return runs.look_held() or bool(runs.look_frozen().any())


def find_repeats(channel: Channel) -> dict[str, np.ndarray]:
    """Masks of the channel's "held" or "frozen" readings."""
    runs = Runs(channel)
    if runs.look_held() and _is_held(runs):
        held = runs.repeats(np.ones_like(runs.free))
        if runs.period > 1:
            # On a tick, a coarse reading may repeat the last one and be good.
            age = runs.at - np.repeat(runs.at[runs.starts], runs.lengths)
            rare = runs.repeats(runs.look_frozen())[runs.at]
            held[runs.at[(age % runs.period == 0) & ~rare]] = False
        return {"held": held}
    if (chosen := runs.look_frozen()).any():
        chosen[chosen] = _are_frozen(runs, chosen)
    return {"frozen": runs.repeats(chosen)} if chosen.any() else {}


def _is_held(runs: Runs) -> bool:
    channel = runs.channel
    repeats = runs.repeats(runs.free)
    if channel.parents and _follows_parents(channel):
        return False
    verdicts = []
    for child in channel.children:
        held = child.repeats.get("held")
        if held is not None and np.mean(held == repeats) > 0.95:
            verdicts.append(1 if channel.parents else 0)  # One exporter held them both.
            continue
        if child in channel.ancestors:
            child.delays[channel] = 0  # Feedback and the hold mislead the search for a dead time.
        if (equation := fit(child, {})) is not None:
            verdicts.append(_anticipates(equation, runs))
    if any(verdicts):
        return max(verdicts) > 0
    controller = channel in channel.ancestors and is_fed(channel)
    return not channel.children or (bool(channel.parents) and not controller)


def _follows_parents(channel: Channel) -> bool:
    """Whether the parents explain the steps and the rests alike, as in a record without noise."""
    equation = fit(channel, {channel: np.zeros_like(channel.known)})
    steps = np.diff(channel.values[channel.rows])
    return equation is None or bool(np.mean(equation.errors**2) < 0.01 * np.mean(steps**2))


def _anticipates(equation: Equation, runs: Runs) -> int:
    """1 if a child responds to the parent's next value before it is read, -1 if not, 0 if unclear.

    Behind a real zero-order hold, a ramp towards the next value tells nothing about the child. A
    ramp by the last step is fitted beside it, to take up what the equation has left unexplained.
    """
    parent, at = runs.channel, equation.rows[equation.fitted]
    path, grid, times = equation.paths[parent], np.arange(len(parent.values)), runs.at[runs.starts]
    run = np.maximum(np.searchsorted(times, grid, "right") - 1, 0)
    phase = (grid - times[run]) / np.diff(np.r_[times, len(grid)])[run]
    steps = np.diff(runs.values)
    coming, past = phase * np.r_[steps, 0][run], phase * np.r_[0, steps][run]
    lags = path.lags[path.lags >= path.delay - 1]
    looped = equation.channel in parent.ancestors
    trust = 1 / np.maximum(1, np.abs(equation.errors) / (4 * equation.std))
    design = np.column_stack(
        [equation.design(equation.fitted), lagged(past, at, lags), lagged(coming, at, lags)]
    )
    design, target = design * trust[:, None], equation.errors * trust

    known, tested = design[:, : -len(lags)], np.column_stack([design[:, -len(lags) :], target])
    tested = tested - known @ (inverse_gram(known) @ (known.T @ tested))
    ramps, errors = tested[:, :-1], tested[:, -1]
    pull = ramps.T @ errors
    # White's form of the score test allows for residuals that grow with the steps.
    score = pull @ inverse_gram(ramps * np.hypot(errors, FINEST)[:, None]) @ pull
    explained = pull @ inverse_gram(ramps) @ pull / (errors @ errors + FINEST**2)
    # A slow controller's next move does depend on its plant's output, through the feedback.
    share = 0.01 if not looped else 0.15 if is_fed(equation.channel) else 0.5
    if score > 20 + 2 * len(lags) and explained > share:
        return 1
    if runs.period > 1:
        # A fast parent cannot be foreseen. Its child is then predictable only just after a reading.
        phases = (at - times[1]) % runs.period
        variances = np.bincount(phases, target**2) / np.maximum(np.bincount(phases), 1)
        moves = robust_std(np.diff(equation.channel.values[equation.rows])) ** 2
        uneven = variances.max() > max(4 * variances.min(), 0.2 * moves)
        mostly = quantile(variances, 0.6) > variances.max() / 2
        if uneven and mostly and variances.min() > 0 and len(at) > 30 * runs.period:
            return 1
    power = np.sum((equation.effect(parent, coming) * equation.weights) ** 2)
    return -1 if power > 30 else 0


def _are_frozen(runs: Runs, chosen: np.ndarray) -> np.ndarray:
    """Which of the chosen runs are faults."""
    channel, repeats = runs.channel, runs.repeats(chosen)
    starts, lengths = runs.starts[chosen], runs.lengths[chosen]
    begins, ends = runs.at[starts + 1], runs.at[starts + lengths - 1] + 1
    equation = fit(channel, {channel: repeats | channel.doubtful()})
    if equation is None:
        return np.zeros(len(starts), bool)
    rows = equation.rows
    unknown = repeats | channel.doubtful() | ~channel.known
    mended, _ = equation.solve(channel.values[rows], unknown[rows])
    change = repeats * (np.interp(np.arange(len(repeats)), rows, mended) - channel.values)
    moved = np.sqrt(sums(change**2, begins, ends) / (lengths - 1) + equation.std**2)
    resolution = runs.resolutions[chosen]
    # A signal that comes to rest slows down first, and leaves the rest at a usual speed.
    steps = np.abs(np.diff(runs.readings))
    lively = np.median(lagged(steps, starts, np.arange(1, 6)), axis=1) > 2 * resolution
    leap = (
        steps.take(starts + lengths - 1, mode="clip") > 2 * quantile(steps, 0.998) + 2 * resolution
    )
    lively |= (starts == 0) & (equation.std > 2 * resolution)
    low, high = np.searchsorted(rows, begins), np.searchsorted(rows, ends)
    mean, square = (sums(equation.drive**k, low, high) / np.maximum(high - low, 1) for k in (1, 2))
    driven = (square - mean**2 > equation.std**2) & (moved > 4 * resolution)
    driven &= equation.std > max(resolution.min() / 2, 10 * FINEST)
    own = (moved > 2 * resolution) & (lively | leap | driven)
    if channel.parents and equation.std < 10 * FINEST:
        # Without noise, a signal may stop dead once its parents have settled.
        stirring = sum(np.abs(np.diff(parent.values)) for parent in channel.parents) > 10 * FINEST
        own &= sums(np.asarray(stirring), begins, ends) > 0.8 * (ends - begins - 1)

    evidence, excess = np.zeros(len(starts)), np.zeros(len(starts), bool)
    for child in channel.children:
        if (frozen := child.repeats.get("frozen")) is not None:
            together = sums(frozen, begins - 1, ends + 1) == sums(child.read, begins, ends)
            together &= sums(frozen, begins, ends) == lengths - 1
            evidence += 2 * _DECISIVE * together  # The logger stopped for both.
            excess |= together
        if (witness := fit(child, {channel: repeats | channel.doubtful()})) is not None:
            ratio, level = _unrest(witness, equation, change, begins, ends)
            evidence += ratio
            excess |= level > 1.5
    if channel.children and not channel.parents:
        return excess & (evidence > _DECISIVE) & (moved > resolution / 3)
    return own & (evidence > -2)


def _unrest(
    witness: Equation, own: Equation, change: np.ndarray, begins: np.ndarray, ends: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A child's log-likelihood ratio of a freeze against a rest, and its mean squared residual.

    During a freeze the child's residuals have the added variance of its parent's unseen moves.
    """
    child, parent, rows = witness.channel, own.channel, witness.rows
    unknown = ~child.known[rows]
    _, residuals = witness.solve(child.values[rows], unknown)
    counts = witness.whole & ~unknown
    taps = witness.impulse_response(parent)
    lag = np.argmax(np.abs(taps) >= np.abs(taps).max() / 2)
    low, high = np.searchsorted(rows, begins + lag), np.searchsorted(rows, ends + lag)
    count = np.maximum(sums(counts, low, high), 1)
    unseen = (witness.effect(parent, change) ** 2 + own.std**2 * (taps @ taps)) / witness.std**2
    added = sums(unseen * counts, low, high) / count
    # The prediction is rough, so a tenth of it is enough.
    level = sums(np.minimum(residuals**2, 12 + added.max()) * counts, low, high) / count
    added = np.clip(np.maximum(level, 3), added / 10, added)
    return count / 2 * (level * added / (1 + added) - np.log1p(added)), level
