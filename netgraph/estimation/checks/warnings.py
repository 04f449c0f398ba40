"""The reasons to doubt a fit: the likeliest cause first, and one warning for one cause."""

from netgraph.estimation.checks import precision, reach, signals
from netgraph.estimation.checks.denials import Denial, about_length
from netgraph.estimation.checks.misfit import about_residual
from netgraph.estimation.observations import Observations
from netgraph.solver.search.stages import Search
from netgraph.solver.solution import Solution

_BAD_READINGS = {"faults", "outliers"}
_MISFIT = {*_BAD_READINGS, "conditions", "stability", "no delay"}
_OPEN = {"verdict", "few frequencies"}  # Other modules fit the data as well.
_ANY = {*_MISFIT, *_OPEN, "drift", "zero"}

# Each cause in the order of the warnings, with the earlier ones that it would only follow from.
_CAUSES: dict[str, set[str]] = {
    "faults": set(),
    "outliers": {"faults"},
    "few frequencies": set(),
    "no delay": {*_BAD_READINGS, "conditions"},
    "stability": {*_BAD_READINGS, *_OPEN},
    "drift": {*_BAD_READINGS, "stability"},
    "zero": {*_MISFIT, *_OPEN},
    "short": _ANY,
    "edge": {*_ANY, "short"},
    "residual": {*_MISFIT, "edge"},
    "starts": _ANY,
    "uncertain": {*_ANY, "short", "edge", "residual", "starts"},
    "prior": _ANY,
    "convergence": {*_BAD_READINGS, "few frequencies", "stability", "edge", "prior"},
    "mixing": {*_ANY, "starts", "prior"},
    "lags": {*_ANY, "edge"},
}


def fit_warnings(
    observed: Observations, found: Search, solution: Solution, denial: Denial | None
) -> tuple[str, ...]:
    """What speaks against the diagram and the columns, then the record, then the fit."""
    plan = observed.plan
    if denial:  # The fit means nothing then, and neither do its faults.
        others = [text for text in plan.warnings if text not in plan.verdicts.warnings]
        return (denial.warning, *others, *observed.records.warnings)
    doubts = [
        *signals.about_faults(observed),
        *signals.about_outliers(observed, found.fit),
        *signals.about_input(observed, found.fit),
        *signals.about_drift(observed, found.fit),
        *about_residual(observed, found.fit),
        *precision.about_errors(observed, found.fit, solution.module),
        *precision.about_starts(observed, found, solution.module),
        *about_length(observed, solution.module),
        *reach.about_stability(observed, found.fit, solution.module),
        *reach.about_orders(found.fit),
        *reach.about_iterations(found.fit, solution),
        *reach.about_lags(observed, found),
    ]
    known = set()
    if plan.verdicts.identifiability.verdict == "not identifiable":
        known.add("verdict")
    if observed.warnings or plan.broken_conditions:
        known.add("conditions")
    texts = [*observed.warnings, *plan.warnings, *observed.records.warnings]
    if scale := signals.about_scale(observed.structure):
        known.add("verdict")
        # The verdict has the same cause, so the two make one warning.
        at = next((i for i, text in enumerate(texts) if text in plan.verdicts.warnings), None)
        if at is None:
            texts.append(scale)
        else:
            texts[at] = f"{scale} {texts[at]}"
    return (*texts, *distinct(doubts, known))


def distinct(doubts: list[tuple[str, str]], known: set[str]) -> list[str]:
    """The texts of these (cause, text) pairs in order, less those that follow from others."""
    kept, known = [], set(known)
    for cause, explanations in _CAUSES.items():
        texts = [text for own, text in doubts if own == cause]
        if texts and not explanations & known:
            kept += texts
            known.add(cause)
    return kept
