import io
from datetime import datetime, timedelta

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib import dates, pyplot
from matplotlib.figure import Figure

from netgraph import NetgraphError
from netgraph.display.plots.boxes import plot_fit_boxes, plot_parameter_boxes
from netgraph.display.plots.diagnostics import Correlation, plot_convergence, plot_residual_tests
from netgraph.display.plots.responses import plot_bode, plot_impulse
from netgraph.display.plots.signals import plot_signal

pytestmark = pytest.mark.filterwarnings("error", "ignore:.*deprecated.* use ")

OMEGA = np.geomspace(0.01, np.pi, 300)
DELAY = 2 * np.exp(-5j * OMEGA)
NAME = r"_$\a{ & b$"
PLOTS = {
    "bode": lambda ax: plot_bode(OMEGA, DELAY, title=NAME, ax=ax),
    "impulse": lambda ax: plot_impulse([0, 1], title=NAME, ax=ax),
    "signal": lambda ax: plot_signal([0, 1], name=NAME, ax=ax),
    "convergence": lambda ax: plot_convergence({"Laplace": [[1]]}, [NAME], ax=ax),
    "residuals": lambda ax: plot_residual_tests([Correlation(NAME, [1], [0], 0.1, True)], ax=ax),
    "fits": lambda ax: plot_fit_boxes({NAME: [0.5, 0.6]}, ax=ax),
    "parameters": lambda ax: plot_parameter_boxes({"PEM": [[1, 2, 3]]}, [NAME, "b", "f"], ax=ax),
}


@pytest.fixture
def ax():
    return Figure().add_subplot()


def shaded(ax, at):
    """The lowest and the highest point of the band at one position."""
    points = np.concatenate([path.vertices for path in ax.collections[0].get_paths()])
    heights = points[points[:, 0] == at, 1]
    return heights.min(), heights.max()


@pytest.mark.parametrize("plot", PLOTS.values(), ids=PLOTS)
def test_a_plot_uses_the_given_axes_keeps_names_as_text_and_changes_nothing_else(plot, ax):
    settings, figures = dict(matplotlib.rcParams), pyplot.get_fignums()
    assert np.ravel(plot(ax))[0] is ax
    assert (dict(matplotlib.rcParams), pyplot.get_fignums()) == (settings, figures)
    svg = io.StringIO()
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        ax.figure.savefig(svg, format="svg")
    assert f">{NAME.replace('&', '&amp;')}" in svg.getvalue()


def test_without_axes_a_plot_makes_a_pyplot_figure():
    gain, phase = plot_bode(OMEGA, DELAY)
    assert gain.figure is phase.figure is pyplot.gcf()
    pyplot.close(gain.figure)


def test_panels_go_in_the_given_axes_or_divide_one_place():
    pair = Figure().subplots(2, sharex=True)
    assert plot_bode(OMEGA, DELAY, ax=pair) == list(pair)
    left, right = Figure().subplots(1, 2)
    gain, phase = plot_bode(OMEGA, DELAY, ax=left)
    assert phase.get_position().y1 < gain.get_position().y0
    assert phase.get_position().x1 < right.get_position().x0


def test_bode_is_in_decibels_and_unwrapped_degrees_with_the_band_on_the_same_branch(ax):
    wrapped = np.angle(DELAY)
    gain, phase = plot_bode(
        OMEGA,
        DELAY,
        magnitude_band=(np.full(300, 1), np.full(300, 10)),
        phase_band=(wrapped - np.radians(10), wrapped + np.radians(20)),
        ax=ax,
    )
    assert gain.lines[0].get_ydata() == pytest.approx(6.0206, abs=1e-4)
    assert phase.lines[0].get_ydata() == pytest.approx(np.degrees(-5 * OMEGA))
    assert shaded(gain, OMEGA[-1]) == pytest.approx((0, 20))
    assert shaded(phase, OMEGA[-1]) == pytest.approx((-910, -880))


def test_the_true_phase_is_not_a_turn_away(ax):
    _, phase = plot_bode([1], [-1 + 0.01j], truth=[-1 - 0.01j], ax=ax)
    estimate, true = (line.get_ydata()[0] for line in phase.lines)
    assert abs(estimate - true) < 2


def test_a_band_that_reaches_zero_gain_runs_off_the_plot(ax):
    gain, _ = plot_bode(OMEGA, DELAY, magnitude_band=(np.full(300, -1), np.full(300, 5)), ax=ax)
    assert shaded(gain, OMEGA[0])[0] == gain.get_ylim()[0] > -20


@pytest.mark.parametrize("value", [0, np.nan, np.inf])
def test_a_response_without_a_logarithm_is_a_gap(ax, value):
    response = np.full(300, value)
    band = (response, response)
    _, phase = plot_bode(OMEGA, response, magnitude_band=band, phase_band=band, ax=ax)
    ax.figure.savefig(io.BytesIO(), format="svg")
    assert np.isnan(phase.lines[0].get_ydata()).all()


def test_impulse_starts_at_lag_zero(ax):
    plot_impulse([0, 1], truth=[0, 2], band=([0, 0.5], [0, 3]), ax=ax)
    assert [line.get_xydata().tolist() for line in ax.lines[:2]] == [
        [[0, 0], [1, 1]],
        [[0, 0], [1, 2]],
    ]
    assert shaded(ax, 1) == (0.5, 3)


def test_nan_and_jumps_in_time_stay_gaps_and_a_lone_sample_shows(ax):
    values = np.array([1, 2, np.nan, 4, np.nan, 6, 7, 8, 9])
    plot_signal(values, time=[0, 1, 2, 3, 4, 5, 6, 20, 21], band=(values - 1, values + 1), ax=ax)
    np.testing.assert_equal(ax.lines[0].get_ydata(), np.insert(values, 7, np.nan))
    assert ax.lines[1].get_xydata().tolist() == [[3, 4]]
    assert len(ax.collections[0].get_paths()) == 4


def test_a_long_record_is_thinned_but_keeps_its_spikes_and_gaps(ax):
    values = np.random.default_rng(0).normal(size=100_000)
    values[[12_345, 54_321, 70_001]] = 50, -60, np.nan
    plot_signal(values, band=(values - 1, values + 1), ax=ax)
    time, drawn = ax.lines[0].get_data()
    assert len(drawn) < 10_000
    assert (np.nanmin(drawn), np.nanmax(drawn)) == (-60, 50)
    assert set(time[np.isnan(drawn)]) == {70_001}
    assert len(ax.collections[0].get_paths()) == 2


HOURS = pd.date_range("2024-03-01 06:00", periods=6, freq="h")


@pytest.mark.parametrize(
    "time",
    [
        HOURS,
        HOURS.to_numpy(),
        HOURS.tz_localize("Asia/Tokyo"),
        pd.Series(HOURS.tz_localize("Asia/Tokyo")),
        list(HOURS.tz_localize("Asia/Tokyo")),
        [datetime(2024, 3, 1, 6) + timedelta(hours=hour) for hour in range(6)],
    ],
)
def test_dates_are_shown_in_their_own_zone(ax, time):
    plot_signal(range(6), time=time, ax=ax)
    assert ax.lines[0].get_xdata()[0] == dates.date2num(next(iter(time)))
    assert ax.get_xticklabels()[0].get_text() == "06:00"


def test_durations_are_seconds(ax):
    plot_signal(range(6), time=HOURS - HOURS[0], ax=ax)
    assert (ax.lines[0].get_xdata()[1], ax.get_xlabel()) == (3600, "Time (s)")


def test_convergence_joins_the_stages_and_shades_the_second(ax):
    plot_convergence({"Laplace": [[1, 5], [2, 6]], "none": [], "MCEM": [[3, 7]]}, "bf", ax=ax)
    assert [list(line.get_ydata()) for line in ax.lines] == [[1, 2, 3], [5, 6, 7]]
    assert [text.get_text() for text in ax.texts] == ["Laplace", "MCEM"]
    (span,) = ax.patches
    assert span.get_patch_transform().transform(span.get_path().vertices)[:, 0].min() == 2.5


def test_residual_tests_mark_the_lags_outside_and_give_the_verdict(ax):
    tests = [
        Correlation("own past", [1, 2, 3], [0.05, -0.3, 0.2], 0.1, passed=False),
        Correlation("w1", [0, 1], [0.15, 0.15], [0.1, 0.2], passed=True),
    ]
    first, second = plot_residual_tests(tests, ax=ax)
    assert [list(panel.lines[1].get_xdata()) for panel in (first, second)] == [[2, 3], [0]]
    assert (first.get_title("left"), second.get_title("left")) == ("own past: FAILS", "w1: passes")


def test_wild_and_failed_runs_are_counted_without_flattening_the_boxes(ax):
    good = np.linspace(0.85, 0.95, 20)
    fits = {
        "good": good,
        "biased": good - 0.6,
        "outliers": [*good, -1e12, -np.inf, np.nan],
        "wild": -1e6 * good,
        "broken": [np.nan] * 3,
    }
    plot_fit_boxes(fits, ax=ax)
    low, high = ax.get_ylim()
    assert 0 < low < 0.25 and 0.95 < high < 1.1
    assert [(text.get_position()[0], text.get_text()) for text in ax.texts] == [
        (2, "▼2"),
        (3, "▼20"),
    ]
    labels = [label.get_text().split() for label in ax.get_xticklabels()]
    assert labels[2:] == [["outliers", "(1", "failed)"], ["wild"], ["broken", "(3", "failed)"]]


@pytest.mark.parametrize("runs", [[0.0], [1.0, 1.0], [np.nan], [], [np.inf]])
def test_boxes_without_any_spread_still_have_a_scale(ax, runs):
    low, high = plot_fit_boxes({"only": runs}, ax=ax).get_ylim()
    assert np.isfinite(high - low) and low < high


def test_each_parameter_has_its_own_column_and_its_truth_in_view(ax):
    runs = np.random.default_rng(0).normal([1, 100], 0.01, size=(30, 2))
    first, second = plot_parameter_boxes({"PEM": runs}, ["b1", "f1"], truth=[3, 100], ax=ax)
    assert 0.5 < first.get_ylim()[0] < 1 and 3 < first.get_ylim()[1] < 3.5
    assert second.get_ylim() == pytest.approx((100, 100), abs=0.1)
    assert list(first.lines[-1].get_ydata()) == [3, 3]


@pytest.mark.parametrize(
    ("plot", "message"),
    [
        (lambda ax: plot_bode([1, 2], [1], ax=ax), "response must be 2 numbers"),
        (lambda ax: plot_bode([0], [1], ax=ax), "above zero"),
        (lambda ax: plot_bode([1], [1], ax=[ax] * 3), "needs 2 axes"),
        (lambda ax: plot_impulse([1], ax=ax.figure), "not Figure"),
        (lambda ax: plot_impulse([1], band=([0], [1, 2]), ax=ax), "upper edge"),
        (lambda ax: plot_signal([1], time=["noon"], ax=ax), "numbers, dates or durations"),
        (lambda ax: plot_convergence({"MCEM": []}, ["b"], ax=ax), "no iterations"),
        (lambda ax: plot_convergence({"MCEM": [[1, 2]]}, ["b"], ax=ax), "column for each"),
        (lambda ax: plot_residual_tests([], ax=ax), "no residual tests"),
        (lambda ax: plot_fit_boxes({}, ax=ax), "no method"),
        (lambda ax: plot_parameter_boxes({"PEM": []}, [], ax=ax), "nothing to plot"),
    ],
)
def test_bad_arguments(ax, plot, message):
    with pytest.raises(NetgraphError, match=message):
        plot(ax)


def test_a_vast_band_before_the_first_reading_does_not_flatten_the_signal():
    signal, late = np.sin(np.arange(100.0)), np.arange(100) >= 50
    reach, readings = np.where(late, 0.1, 1000), np.where(late, signal, np.nan)
    band = (signal - reach, signal + reach)
    axes = plot_signal(signal, band=band, readings=readings, name="w", ax=Figure().add_subplot())
    assert 2 < np.ptp(axes.get_ylim()) < 4
