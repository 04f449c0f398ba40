"""Plants on which the two-stage method and the cross-check are tested and measured."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

import netgraph as ng

WARM_UP = 300


def lag(time_constant, gain=1.0, delay=1):
    pole = np.exp(-1 / time_constant)
    return [0.0] * delay + [gain * (1 - pole)], [1.0, -pole]


@dataclass(frozen=True)
class Plant:
    modules: dict
    noises: dict
    """The standard deviation and the pole of each. A tuple of nodes shares its noise."""

    excitations: dict
    """The node that each enters, and the samples for which it holds a level of 1 or -1."""

    target: tuple
    samples: int = 3000
    known: tuple = ()
    sensors: dict = field(default_factory=dict)
    flaw: Callable = lambda data, rng: data

    def diagram(self, *, true=False):
        """The user's, which lacks shared noise and sensor noise; or the true one."""
        net = ng.DynamicNetwork()
        for edge, module in self.modules.items():
            if true or edge in self.known:
                net.add_module(*edge, ng.transfer(*module), known=edge in self.known)
            else:
                net.add_module(*edge)
        for name, (node, _) in self.excitations.items():
            net.add_excitation(name, node)
        for node in net.nodes:
            if node not in self.noises:
                net.add_noise(node, variance=0)
        for to, (size, pole) in self.noises.items() if true else ():
            colour, variance = ng.transfer([1], [1, -pole]), size**2 * (1 - pole**2)
            name = "rain" if isinstance(to, tuple) else None
            for node in to if name else [to]:
                net.add_noise(node, colour, variance=variance, name=name)
        for node, size in self.sensors.items() if true else ():
            net.add_sensor_noise(node, size**2)
        return net

    def record(self, seed):
        rng, length = np.random.default_rng(seed), self.samples + WARM_UP
        signals = {
            name: np.repeat(rng.choice([-1.0, 1.0], length), hold)[:length]
            for name, (_, hold) in self.excitations.items()
        }
        data = self.diagram(true=True).simulate(length, seed=rng, excitations=signals)
        return self.flaw(data[WARM_UP:].reset_index(drop=True), rng)

    @property
    def truth(self):
        """The target's orders, as keywords, and its theta."""
        b, f = self.modules[self.target]
        nk = int(np.flatnonzero(b)[0])
        return {"nb": len(b) - nk, "nf": len(f) - 1, "nk": nk}, np.r_[b[nk:], f[1:]]

    def response(self, omega):
        b, f = self.modules[self.target]
        delay = np.exp(-1j * np.asarray(omega))
        return np.polyval(b[::-1], delay) / np.polyval(f[::-1], delay)


def dropouts(data, rng):
    return data.assign(**{n: data[n].mask(rng.random(len(data)) < 0.2) for n in ("x", "y")})


def loop(plant, controller, **changes):
    modules = {("e", "u"): controller, ("u", "y"): plant, ("y", "e"): ([-1.0], [1.0])}
    noises, known = {"u": (0.02, 0.0), "y": (0.05, 0.7)}, (("e", "u"), ("y", "e"))
    return replace(Plant(modules, noises, {"r": ("e", 60)}, ("u", "y"), 2000, known), **changes)


CHAIN = Plant(
    {("u", "x"): lag(10), ("x", "y"): lag(4)},
    {"u": (0.02, 0.0), "x": (0.05, 0.8), "y": (0.1, 0.8)},
    {"r": ("u", 10)},
    ("x", "y"),
)
RAIN = replace(
    CHAIN, noises={"u": (0.02, 0.0), "x": (0.05, 0.0), "y": (0.1, 0.0), ("x", "y"): (0.5, 0.9)}
)
BYPASS = Plant(
    {("a", "y"): lag(5), ("a", "m"): lag(2.5, 0.8), ("m", "y"): lag(3.5, 0.9), ("m", "z"): lag(2)},
    {"a": (0.1, 0.0), "m": (0.1, 0.8), "y": (0.1, 0.8), "z": (0.1, 0.0)},
    {"r": ("a", 5), "s": ("m", 8)},
    ("a", "y"),
    samples=2000,
)

# The user's diagram is right but for sensor noise, which the default fit finds by itself.
SOUND = {
    "chain": CHAIN,
    "short chain": replace(CHAIN, samples=150),
    "noisy input": replace(CHAIN, sensors={"x": 0.2}),
    "bypass": BYPASS,
    "all noisy": replace(BYPASS, sensors=dict.fromkeys("amyz", 0.3)),
    "dropouts": replace(CHAIN, flaw=dropouts),
    "integrator": loop(([0, 0.05], [1, -1.0]), ([3.1, -3.0], [1, -1.0])),
    "unstable": loop(([0, 0.2], [1, -1.1]), ([2.1, -2.0], [1, -1.0])),
    "exact controller": loop(lag(8, 2), ([0.6, -0.5], [1, -1.0]), noises={"y": (0.2, 0.7)}),
}
# The user's diagram lacks shared noise.
CONFOUNDED = {
    "shared": RAIN,
    "shared, dropouts": replace(RAIN, flaw=dropouts),
    "shared, dead times": replace(
        RAIN, modules={("u", "x"): lag(3, delay=40), ("x", "y"): lag(4, delay=60)}
    ),
    "shared, slow": replace(
        RAIN,
        modules={("u", "x"): lag(50), ("x", "y"): lag(300)},
        excitations={"r": ("u", 400)},
        samples=8000,
    ),
}
