"""The response of a state-space system from rest.

A Python loop over samples is slow, so a long record is cut into about sqrt(N) stretches that
advance together. A first pass from rest finds what each stretch adds to the state, which gives
the true state at the start of each; a second pass starts from those.
"""

import math

import numpy as np

from netgraph.dynamics.statespace import StateSpace

_DENSE_STATES = 100
_STRETCHED_STATES = 1_000


def respond(system: StateSpace, inputs: np.ndarray) -> np.ndarray:
    """The outputs of a sparse system for `inputs`; both have a row per sample."""
    states = system.A.shape[0]
    if max(*system.D.shape, states) <= _DENSE_STATES:
        system = system.dense()
    with np.errstate(over="ignore", invalid="ignore"):
        if states <= _STRETCHED_STATES and len(inputs) > max(1_000, states**2 / 20):
            outputs = _in_stretches(system, inputs)
            if outputs is not None:
                return outputs
        return _advance(system, np.zeros((states, 1)), inputs[None])[0][0]


def _in_stretches(system: StateSpace, inputs: np.ndarray) -> np.ndarray | None:
    """None where round-off keeps the stretches from joining, as with many close poles."""
    samples, states = len(inputs), system.A.shape[0]
    length = math.isqrt(samples)
    count = samples // length
    stretches = inputs[: count * length].reshape(count, length, inputs.shape[1])

    forced, transition = np.zeros((states, count)), np.eye(states)
    for step in range(length):
        forced = system.A @ forced + system.B @ stretches[:, step].T
        transition = system.A @ transition
    starts = np.zeros((states, count + 1))
    for index in range(count):
        starts[:, index + 1] = transition @ starts[:, index] + forced[:, index]

    outputs, ends = _advance(system, starts[:, :-1], stretches)
    size = np.abs(ends).max(axis=1, keepdims=True)
    if not (np.abs(ends - starts[:, 1:]) <= 1e-11 * size).all():
        return None
    rest, _ = _advance(system, ends[:, -1:], inputs[None, count * length :])
    return np.concatenate([outputs.reshape(count * length, -1), rest[0]])


def _advance(
    system: StateSpace, state: np.ndarray, stretches: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The outputs and final states of stretches that start from the columns of `state`."""
    A, B, C, D = system
    count, length, _ = stretches.shape
    outputs = np.empty((count, length, C.shape[0]))
    for step in range(length):
        now = stretches[:, step].T
        outputs[:, step] = (C @ state + D @ now).T
        state = A @ state + B @ now
    return outputs, state
