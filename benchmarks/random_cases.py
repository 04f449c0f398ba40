"""Random networks with a target that needs one or two nodes rebuilt."""

from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

import numpy as np

import netgraph as ng


class Case(NamedTuple):
    net: ng.DynamicNetwork
    target: tuple[str, str]
    withheld: list[str]
    seed: int


def random_cases(first_seed: int, verdict: str = "identifiable") -> Iterator[Case]:
    """Cases with this verdict, needing one missing node and two in turn. No data are looked at."""
    wanted = 1
    for seed in count(first_seed):
        rng = np.random.default_rng(seed)
        nodes = int(rng.integers(4, 9))
        net = ng.random_network(nodes, int(rng.integers(nodes, 2 * nodes)), seed=seed)
        for _ in range(20):
            target = net.modules[rng.integers(len(net.modules))]
            others = [node for node in net.nodes if node != target[1]]
            withheld = [others[k] for k in rng.choice(len(others), wanted, replace=False)]
            measured = [node for node in net.nodes if node not in withheld]
            if net.select_predictor(target, measured).missing != set(withheld):
                continue
            if net.identifiability(target, measured).verdict == verdict:
                yield Case(net, target, withheld, seed)
                wanted = 3 - wanted
                break
