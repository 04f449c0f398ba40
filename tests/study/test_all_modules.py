import copy
import json

import numpy as np
import pytest

import netgraph as ng
from tests.estimation.helpers import quiet

ORDERS = {"nb": 1, "nf": 1, "nk": 1}


@pytest.fixture(scope="module")
def net():
    net = ng.DynamicNetwork()
    for source, sink in ["uy", "yz", "yk", "yq", "hv"]:
        net.add_module(source, sink, ng.transfer([0, 0.5], [1, -0.7]), known=sink == "k")
    return net


def test_each_module_is_estimated_skipped_or_failed(net):
    data = net.simulate(300, seed=0).drop(columns=["z", "h"]).assign(q=1.0)
    with pytest.warns(ng.NetgraphWarning, match="y -> q failed"):
        fits = ng.estimate_all(net, data, **ORDERS)
    assert list(fits) == [("u", "y")] and ("y", "z") not in fits
    assert list(fits.failed) == [("y", "q")]
    for edge, reason in {"yz": "not measured", "yk": "known", "hv": "not identifiable"}.items():
        assert reason in fits.skipped[tuple(edge)]
        with pytest.raises(KeyError, match=reason):
            fits[tuple(edge)]
    alone = ng.estimate(net, ("u", "y"), data, **ORDERS)
    assert fits["u", "y"].theta.tolist() == alone.theta.tolist()
    assert not fits["u", "y"].theta.flags.writeable
    assert "1 of 5 modules" in repr(fits)
    assert len(json.loads(json.dumps(fits.to_dict()))["skipped"]) == 3


def test_an_unidentifiable_module_is_fitted_on_request(net):
    data = net.simulate(100, seed=0)[["v"]]
    with pytest.warns(ng.NetgraphWarning, match="h -> v"):
        fits = ng.estimate_all(net, data, **ORDERS, skip_unidentifiable=False, workers=1)
    assert ("h", "v") in fits
    with pytest.warns(ng.NetgraphWarning):
        assert any("h -> v, which these" in text for text in fits.to_network().warnings)


@pytest.mark.filterwarnings("ignore::netgraph.NetgraphWarning")
def test_noisy_sensors_and_loose_forms_of_counts_reach_each_fit(net):
    data = net.simulate(200, seed=0)[["u", "y"]]
    settings = {"nf": 1, "nk": 1, "method": "laplace"}
    fits = ng.estimate_all(
        net, data, nb=1.0, noisy=["u"], seed=np.random.default_rng(0), workers=1.0, **settings
    )
    declared = copy.deepcopy(net)
    declared.add_sensor_noise("u")
    assert fits["u", "y"].theta == pytest.approx(
        quiet(declared, ("u", "y"), data, nb=1, **settings).theta
    )
    assert fits._evidence.net == declared != net


def test_bad_input_is_one_error(net):
    with pytest.raises(ng.NetgraphError, match="laplace"):
        ng.estimate_all(net, net.simulate(50, seed=0), method="lapalce")
    with pytest.raises(ng.NetgraphError, match="No column"):
        ng.estimate_all(net, {"pressure": [1.0, 2.0]})
