"""Numerical truth about a topology, from a network with random dynamics."""

import numpy as np
from scipy.linalg import solve_discrete_are

TAPS = 4


class TrueNetwork:
    """x(t) = sum of taps[l] x(t - l) + white noise, over nodes and all that drives them."""

    def __init__(self, network, seed):
        rng = np.random.default_rng(seed)
        own = {("noise", n): (n,) for n in network.graph if n not in network.noise_free}
        self.noises = {**own, **network.sources}
        self.excitations = network.excitations
        drivers = {**self.noises, **self.excitations}
        self.index = {name: k for k, name in enumerate([*network.graph, *drivers])}
        self.white = self.at(drivers)
        self.taps = np.zeros((TAPS, len(self.index), len(self.index)))
        for u, v, delay in network.graph.edges(data="delay"):
            pulse = rng.uniform(0.5, 1, 2) * rng.choice([-1, 1], 2) * [0.7, 0.25]
            gain = 1 / network.graph.in_degree(v)  # a small loop gain keeps every part stable
            self.taps[delay : delay + 2, self.index[v], self.index[u]] = gain * pulse
        for name, nodes in drivers.items():
            for node in nodes:
                pulse = rng.uniform(0.6, 1), rng.uniform(-0.4, 0.4)
                self.taps[:2, self.index[node], self.index[name]] = pulse

    def at(self, names):
        return [self.index[name] for name in names]

    def whitening_filter(self, signals, lags):
        """I - F of the exact predictor, freed of instant paths, and its residuals' covariance."""
        size, seen = len(self.index), self.at(signals)
        instant = np.linalg.inv(np.eye(size) - self.taps[0])
        now, direct = instant @ np.hstack(self.taps[1:]), instant[:, self.white]
        a = np.vstack([now, np.eye((TAPS - 2) * size, (TAPS - 1) * size)])
        b = np.vstack([direct, np.zeros(((TAPS - 2) * size, len(self.white)))])
        c, d = now[seen], direct[seen]
        p = solve_discrete_are(a.T, c.T, b @ b.T, d @ d.T, s=b @ d.T, balanced=False)
        covariance = c @ p @ c.T + d @ d.T
        gain = (a @ p @ c.T + b @ d.T) @ np.linalg.inv(covariance)
        pulses, state = [np.eye(len(seen))], gain
        for _ in range(lags - 1):
            pulses.append(-c @ state)
            state = (a - gain @ c) @ state
        unmixing = np.linalg.inv(instant[np.ix_(seen, seen)])
        return unmixing @ np.array(pulses), unmixing @ covariance @ unmixing.T

    def residual_filter(self, signals, lags):
        """I - G of the immersed network on these signals, with its self-loops divided out."""
        count = 256  # enough frequencies for the impulse responses not to wrap around
        whole = np.eye(len(self.index)) - np.fft.fft(self.taps, count, axis=0)
        seen = self.at(signals)
        rest = [k for k in self.index.values() if k not in seen]
        through = np.linalg.solve(whole[:, rest][:, :, rest], whole[:, rest][:, :, seen])
        immersed = whole[:, seen][:, :, seen] - whole[:, seen][:, :, rest] @ through
        monic = immersed / np.diagonal(immersed, axis1=1, axis2=2)[:, :, None]
        return np.fft.ifft(monic, axis=0).real[:lags]

    def visibility(self, network, target, measured, lags=14):
        """The least effect on the spectra of a unit change of the target that others offset."""
        shifts = np.exp(-1j * np.outer(np.linspace(0.02, 3.12, 48), np.arange(lags + TAPS)))
        modules = np.einsum("fl,lvu->fvu", shifts[:, :TAPS], self.taps)
        transfer = np.linalg.inv(np.eye(len(self.index)) - modules)
        seen = transfer[:, self.at(measured)]
        noises, excitations = self.at(self.noises), self.at(self.excitations)

        def effects(edge, first, count):
            u, v = self.at(edge)
            for lag in range(first, first + count):
                change = shifts[:, lag, None, None] * seen[:, :, [v]] * transfer[:, [u]]
                half = change[:, :, noises] @ seen[:, :, noises].conj().mT
                effect = np.append(half + half.conj().mT, change[:, :, excitations])
                yield np.append(effect.real, effect.imag)

        free = [((name, node), 0) for name, nodes in self.noises.items() for node in nodes]
        for u, v, module in network.graph.edges(data=True):
            if not module["known"] and (u, v) != target:
                free.append(((u, v), module["delay"]))
        own = np.array(list(effects(target, network.graph.edges[target]["delay"], lags // 2))).T
        if free:
            others = np.array([row for edge, lag in free for row in effects(edge, lag, lags)]).T
            own -= others @ np.linalg.lstsq(others, own, rcond=1e-11)[0]
        return np.linalg.svd(own, compute_uv=False)[-1]
