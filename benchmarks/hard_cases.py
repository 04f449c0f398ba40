"""Kinds of plant and of flawed record, each drawn with random constants.

A case is a function from a generator to a `Case`. Its simulation does not use netgraph.
"""

from functools import reduce
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import netgraph as ng

TARGET = ("u", "y")
CASES = {}


class Case(NamedTuple):
    net: ng.DynamicNetwork
    data: pd.DataFrame
    b: np.ndarray
    f: np.ndarray
    band: tuple
    """The frequencies that matter, in radians per sample."""

    def response(self):
        shifts = np.exp(-1j * self.omega)
        return np.polyval(self.b[::-1], shifts) / np.polyval(self.f[::-1], shifts)

    @property
    def omega(self):
        return np.geomspace(*self.band, 60)


def case(function):
    CASES[function.__name__] = function
    return function


def diagram(*edges):
    net = ng.DynamicNetwork()
    for edge in (TARGET, *edges):
        net.add_module(*edge, delay=1)
    return net


def steps(rng, samples, hold):
    """Levels that change after `hold` samples on average."""
    return rng.uniform(-1, 1, samples + 1)[np.cumsum(rng.random(samples) < 1 / hold)]


def noise(rng, samples, std, pole=0.0):
    return lfilter([std * np.sqrt(1 - pole**2)], [1, -pole], rng.standard_normal(samples))


def lags(gain, *time_constants, delay=1):
    f = np.poly(np.exp(-1 / np.array(time_constants)))
    return np.r_[np.zeros(delay), gain * f.sum()], f


def open_loop(rng, module, u, std, pole, band, warmup=0):
    y = 20 + lfilter(*module, u) + noise(rng, len(u), std, pole)
    data = pd.DataFrame({"u": 5 + u, "y": y})[warmup:].reset_index(drop=True)
    return Case(diagram(), data, *module, band)


def flawed(clean, **columns):
    return clean._replace(data=clean.data.assign(**columns))


@case
def dead_time(rng):
    module = lags(rng.uniform(1, 3), rng.uniform(5, 40), delay=int(rng.integers(100, 550)))
    return open_loop(rng, module, steps(rng, 3000, 60), 0.1, 0.7, (0.001, 0.1), 600)


@case
def dead_time_and_two_lags(rng):
    module = lags(-1.5, rng.uniform(20, 40), rng.uniform(5, 15), delay=int(rng.integers(30, 200)))
    return open_loop(rng, module, steps(rng, 3000, 60), 0.05, 0.5, (0.001, 0.1), 500)


@case
def dead_time_and_slow_output(rng):
    clean = dead_time(rng)
    return flawed(clean, y=clean.data.y[::7])


@case
def dead_time_and_spikes(rng):
    module = lags(2, rng.uniform(5, 20), delay=int(rng.integers(40, 80)))
    clean = open_loop(rng, module, steps(rng, 2000, 30), 0.05, 0.5, (0.002, 0.2), 200)
    return flawed(clean, u=clean.data.u + 6 * (rng.random(1800) < 0.004))


@case
def oversampled(rng):
    slow = rng.uniform(800, 3000)
    u = steps(rng, 24_000, slow)
    return open_loop(rng, lags(0.7, slow), u, 0.02, 0.98, (0.1 / slow, 5 / slow), 4000)


@case
def oversampled_two_lags(rng):
    slow = rng.uniform(500, 1500)
    module, u = lags(2, slow, slow / rng.uniform(3, 8)), steps(rng, 16_000, slow)
    return open_loop(rng, module, u, 0.02, 0.9, (0.1 / slow, 5 / slow), 2000)


@case
def bump_test(rng):
    """One step in the first rows, seen through a slightly noisy sensor."""
    u = 4.0 * (np.arange(400) >= rng.integers(3, 30))
    module = lags(-1.2, rng.uniform(10, 50), delay=int(rng.integers(1, 20)))
    clean = open_loop(rng, module, u, 0.05, 0.3, (0.002, 0.05))
    return flawed(clean, u=clean.data.u + noise(rng, 400, 0.01))


@case
def inverse_response(rng):
    (b, f), zero = lags(1.0, rng.uniform(8, 15), rng.uniform(2, 5)), rng.uniform(1.08, 1.3)
    module = np.convolve(b, [1, -zero]) / (1 - zero), f
    return open_loop(rng, module, steps(rng, 1500, 20), 0.05, 0.8, (0.01, 1), 100)


@case
def six_resonances(rng):
    speeds = np.array([0.12, 0.3, 0.6, 1.0, 1.5, 2.1]) * rng.uniform(0.9, 1.1, 6)
    modes = [np.array([1, -2 * np.exp(-0.03 * w) * np.cos(w), np.exp(-0.06 * w)]) for w in speeds]
    others = [reduce(np.convolve, modes[:k] + modes[k + 1 :]) for k in range(6)]
    b = np.r_[0, sum(mode.sum() / 6 * rest for mode, rest in zip(modes, others, strict=True))]
    module = b, reduce(np.convolve, modes)
    return open_loop(rng, module, rng.standard_normal(5000), 0.1, 0.5, (0.02, 3), 500)


@case
def tank_with_a_lag(rng):
    b, f = lags(0.03, rng.uniform(2, 8), delay=int(rng.integers(1, 10)))
    module, u = (b, np.convolve(f, [1, -1])), steps(rng, 1200, 20) + rng.uniform(-0.3, 0.3)
    return open_loop(rng, module, u, 0.03, 0.5, (0.01, 0.5), 100)


@case
def tank_with_two_flows(rng):
    module, u = (np.array([0, 0, 0.02]), np.array([1.0, -1])), steps(rng, 1500, 25)
    clean, v = open_loop(rng, module, u, 0.03, 0.0, (0.01, 0.5)), 0.6 * u + steps(rng, 1500, 40)
    clean = flawed(clean, v=v, y=clean.data.y - lfilter([0, 0.03], [1, -1], v))
    return clean._replace(net=diagram(("v", "y")))


@case
def slow_other_input(rng):
    u = steps(rng, 3500, 40)
    clean = open_loop(rng, lags(1, rng.uniform(3, 15)), u, 0.05, 0.3, (0.005, 0.5), 500)
    v = 0.7 * u + steps(rng, 3500, 150)
    slow = lfilter(*lags(2, rng.uniform(100, 400)), v)
    return flawed(clean, v=v[500:], y=clean.data.y + slow[500:])._replace(net=diagram(("v", "y")))


@case
def noisy_steps_without_a_parent(rng):
    clean = open_loop(rng, lags(1.5, 2.0), steps(rng, 2000, 15), 0.05, 0.5, (0.01, 1))
    return flawed(clean, u=clean.data.u + noise(rng, 2000, 0.2))


def closed_loop(rng, plant, controller, std=0.03, start=0.0, samples=2000):
    """u = C (r - y) + dither, where y = G u + noise. The record starts with the loop."""
    (b, f), (c, d) = (map(np.array, pair) for pair in (plant, controller))
    loop = np.polynomial.polynomial.polyadd(np.convolve(f, d), np.convolve(b, c))
    assert np.abs(np.roots(loop)).max() < 1
    r, dither = steps(rng, samples, 50), noise(rng, samples, 0.03)
    v = lfilter(f, [1], noise(rng, samples, std, 0.6)) + start * np.eye(1, samples)[0]
    drive = lfilter(c, [1], r) + lfilter(d, [1], dither)
    y = lfilter(b, loop, drive) + lfilter(d, loop, v)
    u = lfilter(f, loop, drive) - lfilter(c, loop, v)
    net = diagram()
    net.add_module("y", "u", delay=0)
    net.add_excitation("r", "u", ng.transfer(c, d))
    return Case(net, pd.DataFrame({"u": u, "y": y, "r": r}), b, f, (0.02, 1.5))


@case
def unstable_from_start_up(rng):
    """A levitator that is caught at the start of the record, far from its operating point."""
    fast = rng.uniform(1.1, 1.2)
    plant = [0, 0.02, 0.02], np.poly([fast, 1 / fast])
    return closed_loop(rng, plant, ([9.0, -7.2], [1, -0.1]), 0.005, rng.uniform(3, 10))


@case
def unstable_oscillation(rng):
    radius = rng.uniform(1.01, 1.05)
    plant = [0, 0.1], [1, -2 * radius * np.cos(0.3), radius**2]
    return closed_loop(rng, plant, ([5.0, -4.5], [1.0]))


def _unstable(rng):
    return closed_loop(rng, ([0, 0.3], [1, -rng.uniform(1.03, 1.2)]), ([1.6, -1.5], [1, -1.0]))


@case
def unstable_with_dropouts(rng):
    clean = _unstable(rng)
    return flawed(clean, **{n: clean.data[n].mask(rng.random(2000) < 0.15) for n in "uy"})


@case
def unstable_with_a_noisy_input(rng):
    clean = _unstable(rng)
    return flawed(clean, u=clean.data.u + noise(rng, 2000, 0.1))


def _stable_loop(rng):
    return closed_loop(rng, lags(2, rng.uniform(5, 10), delay=2), ([0.8, -0.7], [1, -1.0]), 0.1)


@case
def loop_with_a_noisy_output(rng):
    clean = _stable_loop(rng)
    return flawed(clean, y=clean.data.y + noise(rng, 2000, 0.15))


@case
def loop_with_lost_rows(rng):
    clean = _stable_loop(rng)
    return clean._replace(data=clean.data[rng.random(2000) > 0.1])


@case
def integrator_with_dropouts(rng):
    clean = closed_loop(rng, ([0, 0, 0.05], [1, -1.0]), ([3.1, -3.0], [1, -1.0]))
    return flawed(clean, **{n: clean.data[n].mask(rng.random(2000) < 0.2) for n in "uy"})


@case
def unstable_other_module(rng):
    """The target is a stable disturbance path into a loop around an unstable plant."""
    pole, module, u = rng.uniform(1.05, 1.15), lags(0.5, 3.0), steps(rng, 2000, 10)
    pushed = lfilter([1, -pole], [1], lfilter(*module, u) + noise(rng, 2000, 0.03, 0.5))
    r = steps(rng, 2000, 30)
    y = lfilter([1], [1, 0.6 - pole], pushed + lfilter([0, 0.3], [1], r))
    net = diagram(("v", "y"))
    net.add_module("y", "v", delay=0)
    net.add_excitation("r", "v")
    v = r - 2 * y
    return Case(net, pd.DataFrame({"u": u, "y": y, "v": v, "r": r}), *module, (0.02, 1.5))
