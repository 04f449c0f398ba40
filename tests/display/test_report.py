import base64
from functools import partial
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib import pyplot

from netgraph.display.plots.responses import plot_bode
from netgraph.display.plots.signals import plot_signal
from netgraph.display.report.blocks import Bullets, Fraction, Plot, Section, Table, Verdict
from netgraph.display.report.page import check_page, page
from netgraph.structure.conditions import check
from netgraph.structure.identifiability.answer import identifiability
from netgraph.structure.predictor.selection import select_predictor
from tests.display.networks import TARGET, four_node, topology

MARKUP = '<u>"a" &amp; {{ b }}</u>'


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.elements, self.pieces = [], []
        self.feed(html[html.index("<body>") :])
        self.text = " ".join("".join(self.pieces).split())
        self.tags = [tag for tag, _ in self.elements]

    def handle_starttag(self, tag, attributes):
        self.elements.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.pieces.append(data)

    def images(self):
        addresses = [attributes["src"] for tag, attributes in self.elements if tag == "img"]
        return [base64.b64decode(a.removeprefix("data:image/svg+xml;base64,")) for a in addresses]


def page_of(*blocks):
    return Page(page("Title", verdicts=[], sections=[Section("Part", blocks)]))


def full_check(network, target, measured):
    answers = (ask(network, target, measured) for ask in (check, select_predictor, identifiability))
    return check_page(network, *answers, warnings=["Mind the gap."])


def test_a_check_leads_with_its_verdicts_and_warnings():
    result = Page(full_check(four_node(), TARGET, ["w1", "w3", "w4"]))
    expected = [
        "The conditions do not hold",
        "w1 -> w2 -> w3 is not blocked",
        "The module is not identifiable",
        "excite w1",
        "Mind the gap.",
        "G₃₁",
        "Missing, to be rebuilt w2",
    ]
    places = [result.text.index(phrase) for phrase in expected]
    assert places == sorted(places)
    assert result.tags.count("svg") == 2


def test_a_good_check_offers_no_remedy():
    text = Page(full_check(four_node(), TARGET, None)).text
    assert "The conditions hold" in text and "The module is identifiable" in text
    assert "What would help" not in text


def test_names_stay_text_in_a_check():
    network = topology([(MARKUP, "out"), (MARKUP, "<!--"), ("<!--", "out"), ("out", "\ud800")])
    html = full_check(network, (MARKUP, "out"), [MARKUP, "out"])
    result = Page(html.encode().decode())
    assert "u" not in result.tags
    assert f"Check of {MARKUP} -> out" in result.text
    assert {MARKUP, "<!--", r"\ud800"} <= set(result.pieces)


def test_names_stay_text_in_every_block():
    blocks = [
        MARKUP,
        Bullets([MARKUP]),
        Table([MARKUP], [[MARKUP]]),
        Fraction([1], [1], MARKUP),
        Plot(partial(plot_signal, [1, 2], name=MARKUP), MARKUP),
    ]
    verdict = Verdict(MARKUP, "bad", MARKUP, [MARKUP])
    html = page(MARKUP, verdicts=[verdict], warnings=[MARKUP], sections=[Section(MARKUP, blocks)])
    result = Page(html)
    assert "<u>" not in html
    assert result.text.count(MARKUP) == 12
    assert MARKUP in ElementTree.fromstring(result.images()[0]).itertext()


def test_the_page_refers_to_nothing_outside_itself():
    result = Page(full_check(four_node(), TARGET, None))
    assert not {"script", "link", "iframe", "a"} & set(result.tags)
    assert not any({"src", "href", "xlink:href"} & set(found) for _, found in result.elements)


@pytest.mark.parametrize(
    ("b", "f", "text"),
    [
        ([0, 0, -1.5, 0.25], [1, -0.7], "G(q) = −1.5 q−2 + 0.25 q−3 1 − 0.7 q−1 Made"),
        (np.array([2.0]), np.array([1.0]), "G(q) = 2 Made"),
        ([0], [1], "G(q) = 0 Made"),
    ],
)
def test_fractions(b, f, text):
    assert text in page_of(Fraction(b, f)).text


def test_table_numbers():
    rows = [["b1", np.float64(-0.123456), np.int64(12_000), None]]
    assert "b1 −0.1235 12,000 –" in page_of(Table([], rows)).text


@pytest.mark.filterwarnings("error", "ignore:.*deprecated.* use ")
def test_figures_are_small_repeatable_and_leave_pyplot_alone():
    values = np.random.default_rng(0).normal(size=100_000)
    plots = (
        Plot(partial(plot_signal, values, band=(values - 1, values + 1), name="流量"), "Signal"),
        Plot(partial(plot_bode, [1, 2], [1, 1j]), "Bode"),
    )
    figures = pyplot.get_fignums()
    signal, bode = page_of(*plots).images()
    assert pyplot.get_fignums() == figures
    assert len(signal) < 300_000
    assert [signal, bode] == page_of(*plots).images()
    heights = [float(ElementTree.fromstring(svg).get("height")[:-2]) for svg in (signal, bode)]
    assert heights[0] < heights[1]
