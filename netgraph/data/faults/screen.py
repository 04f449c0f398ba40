"""The screen: a quick look at every signal, and a closer one if anything stands out."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from netgraph.data.faults.arrays import (
    inverse_gram,
    lagged,
    order_for,
    robust_std,
    thinned,
)
from netgraph.data.faults.channel import FINEST, Channel, sentinels
from netgraph.data.faults.equation import fit
from netgraph.data.faults.repeats import find_repeats, has_runs
from netgraph.data.faults.spikes import find_spikes
from netgraph.text import Node

Kind = Literal["spike", "frozen", "held"]
_KINDS: tuple[Kind, ...] = ("spike", "frozen", "held")
_FEWEST_READINGS = 30


@dataclass(frozen=True, eq=False)
class Fault:
    """The readings of one signal that are faulty in one way.

    Attributes
    ----------
    signal : node
        The signal's name.
    kind : {"spike", "frozen", "held"}
        A logger's code such as -9999 counts as a spike.
    samples : ndarray of int
        Their positions, in order. The first reading of a run is good, and is not among them.
    """

    signal: Node
    kind: Kind
    samples: np.ndarray

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Fault)
            and (self.signal, self.kind) == (other.signal, other.kind)
            and np.array_equal(self.samples, other.samples)
        )

    def __hash__(self) -> int:
        return hash((self.signal, self.kind, len(self.samples)))


def find_faults(
    signals: Mapping[Node, np.ndarray],
    parents: Mapping[Node, Sequence[Node]],
    lengths: Sequence[int],
    trusted: Collection[Node] = (),
) -> list[Fault]:
    """Find spikes, frozen stretches and values held by an exporter.

    Each signal gets a robust ARX equation on its own past and its parents. A suspicious stretch is
    a fault if that equation and those of the signal's children fit better without it. Where the
    evidence is not clear, nothing is flagged. Time and memory are linear in the samples, but for
    sorting and FFTs.

    Parameters
    ----------
    signals : mapping of node to ndarray
        The readings on the sample grid, with NaN where there is none.
    parents : mapping of node to sequence of nodes
        The signals that drive each one, directly or through unmeasured nodes.
    lengths : sequence of int
        The lengths of the unbroken segments that lie end to end in each signal.
    trusted : collection of nodes
        Signals that are never flagged, such as excitations.

    Returns
    -------
    list of Fault
        At most one for each signal and kind, in the order of `signals`.

    Raises
    ------
    ValueError
        If a signal does not have as many samples as the segments.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> u = rng.standard_normal(300)
    >>> y = np.r_[0, u[:-1]] + 0.1 * rng.standard_normal(300)
    >>> y[120] += 3
    >>> find_faults({"u": u, "y": y}, {"y": ["u"]}, [300])
    [Fault(signal='y', kind='spike', samples=array([120]))]
    """
    sizes = np.asarray(lengths, int)
    first = np.repeat(np.cumsum(sizes) - sizes, sizes)
    channels: dict[Node, Channel] = {}
    masks: dict[tuple[Node, str], np.ndarray] = {}
    for name, signal in signals.items():
        readings = np.asarray(signal, float)
        if readings.shape != first.shape:
            raise ValueError(
                f"{name} has {readings.size} samples, but the segments have {len(first)}."
            )
        if name not in trusted and (coded := sentinels(readings)).any():
            masks[name, "spike"] = coded
            readings = np.where(coded, np.nan, readings)
        if np.count_nonzero(np.isfinite(readings)) >= _FEWEST_READINGS:
            channels[name] = Channel(readings, first, name in trusted)
    for name, channel in channels.items():
        for parent in dict.fromkeys(parents.get(name, ())):
            if parent in channels and parent != name:
                channel.parents.append(channels[parent])
                channels[parent].children.append(channel)

    doubted = [channel for channel in channels.values() if not channel.trusted]
    repeating = [channel for channel in doubted if has_runs(channel)]
    striking = {channel for channel in doubted if _stands_out(channel)}
    if repeating or striking:
        _examine(sorted(doubted, key=lambda channel: len(channel.ancestors)), repeating, striking)
        for name, channel in channels.items():
            masks |= {(name, kind): mask for kind, mask in channel.repeats.items()}
            spiked = _sound(channel) & ~channel.known
            masks[name, "spike"] = masks.get((name, "spike"), False) | spiked
    return [
        Fault(name, kind, np.flatnonzero(masks[name, kind]))
        for name in signals
        for kind in _KINDS
        if (name, kind) in masks and masks[name, kind].any()
    ]


def _stands_out(channel: Channel) -> bool:
    """Whether a plain least-squares equation leaves an interpolation error worth a closer look."""
    rows, count = channel.rows, len(channel.rows)
    order = order_for(count)
    values, taps = channel.values[rows], np.arange(4)

    def design(at: np.ndarray) -> np.ndarray:
        inputs = [lagged(parent.values, rows[at], taps) for parent in channel.parents]
        return np.column_stack(
            [lagged(values, at, np.arange(order + 1)), np.ones(len(at)), *inputs]
        )

    starts = channel.first[rows]
    whole = np.flatnonzero(starts[order:] == starts[:-order]) + order
    if not len(whole):
        return False
    sample = design(thinned(whole))
    theta = inverse_gram(sample[:, 1:]) @ (sample[:, 1:].T @ sample[:, 0])
    weights, residuals = np.concatenate([[1], -theta]), np.zeros(count + order)
    for start in range(0, len(whole), 50_000):
        at = whole[start : start + 50_000]
        residuals[at] = (sample if len(sample) == len(whole) else design(at)) @ weights
    errors = np.correlate(residuals, weights[: order + 1])[whole]
    limit = np.sqrt(2 * np.log(count) + 5)  # Gaussian noise passes this in about 1 record of 80.
    return any(
        np.abs(e).max() > limit * max(robust_std(e), FINEST) for e in (errors, residuals[whole])
    )


def _sound(channel: Channel) -> np.ndarray:
    """The readings that are neither frozen nor held."""
    return channel.read & ~np.any(list(channel.repeats.values()), axis=0)


def _examine(channels: list[Channel], repeating: list[Channel], striking: set[Channel]) -> None:
    """Judge the channels, which come parents first. A verdict reopens those of the neighbours."""
    waiting = striking | {parent for channel in striking for parent in channel.parents}
    # A child's own runs would hide what it has to say about its parents' runs.
    for channel in reversed(channels):
        if channel in repeating:
            channel.repeats = find_repeats(channel)
            if channel.repeats:
                _update(channel, _sound(channel))
                waiting |= {channel, *channel.parents, *channel.children}
    for channel in channels * 2:
        if channel in waiting:
            waiting.remove(channel)
            before, known = channel.known, _sound(channel)
            _update(channel, known.copy())
            known[find_spikes(channel)] = False
            if not channel.examined and channel.wild.any():
                channel.forget_delays()  # Its wild readings may be the pulses that show them.
            channel.examined = True
            if _update(channel, known):
                fit(channel, {})
            if not np.array_equal(known, before):
                waiting |= {*channel.parents, *channel.children}
        channel.examined = True


def _update(channel: Channel, known: np.ndarray) -> bool:
    """Believe these readings, and say whether that is a change."""
    if changed := not np.array_equal(known, channel.known):
        channel.believe(known)
        channel.forget_delays()
    return changed
