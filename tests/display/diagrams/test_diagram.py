import os
import random
import subprocess
import sys
from collections import Counter

import networkx as nx
import pytest

from netgraph import NetgraphError, limits
from netgraph.display import palette
from netgraph.display.diagrams import looks
from netgraph.display.diagrams.diagram import to_dot
from netgraph.display.diagrams.excerpt import backward_edges
from netgraph.errors import LimitError
from netgraph.structure.conditions import check
from netgraph.structure.predictor.model import PredictorModel
from netgraph.structure.predictor.selection import select_predictor
from netgraph.structure.sensors.plan import select_sensors
from tests.display.networks import (
    AWKWARD,
    TARGET,
    Picture,
    four_node,
    numbered,
    sparse,
    tangled,
    topology,
)

MEASURED = ["w1", "w3", "w4"]


def arrows(dot, colour=None):
    """The labels at the tail and the head of each arrow, in the direction that a reader sees."""
    labels = {node.get_name(): (node.get("label") or "").strip('"') for node in dot.get_nodes()}
    found = set()
    for edge in dot.get_edges():
        ends = labels[edge.get_source()], labels[edge.get_destination()]
        if colour is None or colour in edge.get("color"):
            found.add(ends[::-1] if edge.get("dir") == "back" else ends)
    return found


def fill(picture, label):
    return picture.outlines(label)[0]["fill"].upper()


def is_dashed(picture, label):
    return "stroke-dasharray" in picture.outlines(label)[0]


def test_each_module_is_a_box_named_sink_first_between_its_nodes():
    expected = {("r2", "w2"), ("r4", "w4"), ("v₁", "w1"), ("v₂", "w2"), ("v₃", "w3")}
    for source, sink in four_node().graph.edges:
        box = f"G{sink[1]}{source[1]}".translate(str.maketrans("1234", "₁₂₃₄"))
        expected |= {(source, box), (box, sink)}
    assert arrows(to_dot(four_node(noise_free=frozenset(["w4"])))) == expected


def test_arrows_without_boxes_keep_their_direction():
    network = sparse(25, 60)
    drawn = {arrow for arrow in arrows(to_dot(network)) if arrow[0] in network.graph}
    assert drawn == set(network.graph.edges)


@pytest.mark.parametrize(
    ("edges", "label"),
    [
        ([("w1", "w12")], "G₁₂,₁"),
        ([(1, 2)], "G₂₁"),
        ([("qlat", "h3")], "Gh3,qlat"),
        ([("h1", "q1")], "Gq1,h1"),
        ([("reactor inlet", "h3")], "G"),
    ],
)
def test_subscripts_suit_the_names(edges, label):
    assert label in Picture(to_dot(topology(edges))).labels


def test_awkward_names_are_one_node_each_with_the_exact_label():
    network = topology([(AWKWARD[0], name) for name in AWKWARD[1:]])
    assert Counter(Picture(to_dot(network)).nodes) == Counter(map(str, AWKWARD))


@pytest.mark.parametrize("name", AWKWARD, ids=repr)
def test_awkward_names_stay_text_in_the_legend_and_as_excitations(name):
    model = PredictorModel((name, "out"), [name], ["out"])
    picture = Picture(to_dot(topology([(name, "out")]), predictor=model))
    assert f"U, input only: {name}" in picture.caption
    driven = topology([("in", "out")], excitations={name: ("in",)})
    assert str(name) in Picture(to_dot(driven)).labels


def test_unprintable_empty_and_endless_names_still_draw():
    names = ["a\x00b", "\ud800", "", "x" * 50_000]
    labels = Picture(to_dot(topology([("hub", name) for name in names]))).nodes
    assert labels[:4] == ["hub", r"a\x00b", r"\ud800", ""]
    assert "…" in labels[4]


def test_target_known_and_changed_modules_differ():
    network = four_node(known=[("w4", "w1")])
    picture = Picture(to_dot(network, target=TARGET, changed=[("w4", "w3")]))
    assert [fill(picture, box) for box in ("G₃₁", "G₁₄", "G₂₁")] == [
        palette.INK,
        palette.SILVER,
        palette.WHITE,
    ]
    assert len(picture.outlines("Ğ₃₄")) == 2
    assert all(word in picture.caption for word in ("target", "known", "immersion"))


def test_a_plain_diagram_has_no_legend():
    assert Picture(to_dot(four_node())).caption == ""


def test_only_unmeasured_nodes_are_dashed():
    picture = Picture(to_dot(four_node(), measured=iter(MEASURED)))
    assert [node for node in picture.nodes if is_dashed(picture, node)] == ["w2"]


def test_predictor_sets():
    picture = Picture(
        to_dot(four_node(), predictor=select_predictor(four_node(), TARGET, MEASURED))
    )
    assert fill(picture, "w1") == fill(picture, "w2") == looks.INPUT_AND_OUTPUT.fill
    assert fill(picture, "w3") == looks.OUTPUT_ONLY.fill
    assert fill(picture, "w4") == looks.INPUT_ONLY.fill
    assert [node for node in picture.nodes if is_dashed(picture, node)] == ["w2"]
    assert [node for node in picture.nodes if len(picture.outlines(node)) == 2] == ["w1"]
    assert "Q, input and output: w1, w2" in picture.caption


def test_a_rebuilt_noise_source_is_drawn_as_a_missing_node():
    network = topology([TARGET], sources={"rain": TARGET})
    assert is_dashed(Picture(to_dot(network, predictor=select_predictor(network, TARGET))), "rain")


def test_the_sets_differ_in_grey():
    def lightness(colour):
        red, green, blue = bytes.fromhex(colour[1:])
        return 0.3 * red + 0.59 * green + 0.11 * blue

    sets = looks.OUTPUT_ONLY, looks.INPUT_AND_OUTPUT, looks.INPUT_ONLY
    dark, middling, light = (lightness(look.fill) for look in sets)
    assert dark + 40 < middling < light - 40


def test_every_offence_is_drawn_even_where_they_share_a_module():
    dot = to_dot(tangled(), report=check(tangled(), TARGET, MEASURED))
    to_output = {("w2", "G₃₂"), ("G₃₂", "w3")}
    assert arrows(dot, looks.PARALLEL_PATH.line) == {("w1", "G₂₁"), ("G₂₁", "w2"), *to_output}
    loop = {("w3", "G₅₃"), ("G₅₃", "w5"), ("w5", "G₃₅"), ("G₃₅", "w3")}
    assert arrows(dot, looks.LOOP.line) == loop
    own_noise = {("v₂", "w2"), ("w2", "G₄₂"), ("G₄₂", "w4"), *to_output}
    assert arrows(dot, looks.CONFOUNDER.line) == {("rain", "w3"), ("rain", "w4"), *own_noise}


def test_an_unmeasured_target_input_is_pointed_out():
    report = check(four_node(), TARGET, ["w2", "w3", "w4"])
    assert "needed, but not measured: w1" in Picture(to_dot(four_node(), report=report)).caption


def test_sensor_plan():
    network = topology(numbered("13 12 23 34"))
    picture = Picture(to_dot(network, plan=select_sensors(network, TARGET, installed=["w1"])))
    assert "sensor to add: w2, w3" in picture.caption
    assert fill(picture, "w2") == looks.SENSOR.fill != fill(picture, "w1")
    assert [node for node in picture.nodes if is_dashed(picture, node)] == ["w4"]


def test_a_plan_for_several_targets_marks_them_all():
    plan = select_sensors(four_node(), [TARGET, ("w4", "w1")])
    picture = Picture(to_dot(four_node(), plan=plan))
    assert fill(picture, "G₃₁") == fill(picture, "G₁₄") == palette.INK


def test_a_large_network_is_the_targets_neighbourhood_and_says_what_is_left_out():
    network = sparse(10_000, 30_000)
    picture = Picture(to_dot(network, target=("w500", "w501")))
    graph, shown = network.graph, set(picture.nodes)
    assert {*nx.all_neighbors(graph, "w500"), *nx.all_neighbors(graph, "w501")} <= shown
    assert f"{10_000 - len(shown):,} of 10,000 nodes" in picture.caption
    assert f"{30_000 - graph.subgraph(shown).size():,} of 30,000" in picture.caption
    cut_ends = sum(int(label) for label in picture.labels if label.startswith("+"))
    assert cut_ends == nx.cut_size(graph, shown, set(graph) - shown)


def test_without_a_target_the_part_is_stated():
    network = sparse(200, 500)
    assert "neighbourhood of w1." in Picture(to_dot(network)).caption
    picture = Picture(to_dot(network, around=["w77"], max_nodes=5))
    assert "neighbourhood of w77." in picture.caption
    assert len(picture.nodes) == 5
    assert len(Picture(to_dot(sparse(200, 220), max_nodes=200)).nodes) == 200


def test_an_offending_path_is_kept_before_other_neighbours_or_named_as_left_out():
    detour = ["w1", *(f"w{n}" for n in range(10, 20)), "w3"]
    network = topology(
        [TARGET, *((f"w{n}", "w3") for n in range(100, 200)), *nx.utils.pairwise(detour)]
    )
    report = check(network, TARGET, TARGET)
    assert set(detour) <= set(Picture(to_dot(network, report=report)).nodes)
    caption = Picture(to_dot(network, report=report, max_nodes=11)).caption
    assert "Marked, but left out: w19." in caption


def test_a_dense_network_and_a_crowd_of_excitations_are_cut_down():
    excitations = {f"r{n}": (0,) for n in range(1000)}
    network = topology(nx.complete_graph(30, nx.DiGraph).edges, excitations=excitations)
    picture = Picture(to_dot(network))
    assert len(picture.nodes) < 10
    assert "960 more excitations" in picture.caption


@pytest.mark.parametrize("seed", range(20))
def test_turning_the_backward_edges_leaves_no_loop(seed):
    graph = nx.gnp_random_graph(random.Random(seed).randint(4, 14), 0.25, seed, directed=True)
    backward = backward_edges(list(graph.edges), first=[2])
    turned = nx.DiGraph([edge[::-1] if edge in backward else edge for edge in graph.edges])
    assert nx.is_directed_acyclic_graph(turned)
    assert all(source != 2 and nx.has_path(graph, sink, source) for source, sink in backward)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"target": ("w3", "w1")}, "no module"),
        ({"measured": ["w22"]}, "Did you mean 'w2'"),
        ({"changed": [("w3", "w4")]}, "no module"),
        ({"around": "w1"}, "as a list"),
        ({"max_nodes": 1}, "at least 2"),
        ({"report": True}, "come from check"),
        ({"plan": ["w1"]}, "come from select_sensors"),
        ({"report": check(tangled(), TARGET, MEASURED)}, "Unknown node 'w5'"),
        ({"report": check(four_node(), TARGET), "target": ("w1", "w2")}, "different targets"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(NetgraphError, match=message):
        to_dot(four_node(), **arguments)


@pytest.mark.parametrize("nodes", [100, limits.DRAWN + 1])
def test_too_much_to_draw_is_refused(nodes):
    with pytest.raises(LimitError, match="max_nodes"):
        to_dot(sparse(nodes, limits.DRAWN + 1), max_nodes=nodes)


def test_the_dot_text_does_not_depend_on_the_hash_seed(pytestconfig):
    script = (
        "from tests.display.networks import *\n"
        "from netgraph.display.diagrams.diagram import to_dot\n"
        "from netgraph.structure.conditions import check\n"
        "net = sparse(60, 200)\n"
        "print(ascii(to_dot(net, report=check(net, ('w1', 'w2'), ['w1', 'w2'])).to_string()))"
    )
    first, second = (
        subprocess.check_output(
            [sys.executable, "-c", script],
            cwd=pytestconfig.rootpath,
            env=os.environ | {"PYTHONHASHSEED": seed},
        )
        for seed in "12"
    )
    assert first == second
