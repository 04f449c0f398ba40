import pytest

import netgraph as ng


@pytest.mark.parametrize(("header", "guess"), [("LT-201", "COLUMN"), ("w3_meas", "w3_meas")])
def test_an_absent_output_comes_with_the_unused_columns(header, guess):
    net = ng.load_example("four_node")
    data = net.simulate(50, seed=0).rename(columns={"w3": header}).assign(battery=1.0)
    words = f"not used: '{header}', 'battery'.*--column \"{guess}=w3"
    with pytest.raises(ng.NetgraphError, match=words):
        ng.estimate(net, ("w1", "w3"), data)
