import sys

import pytest

from netgraph import progress


@pytest.mark.parametrize("terminal", [False, True])
@pytest.mark.parametrize("wanted", [False, True])
def test_a_bar_shows_only_when_wanted_and_in_a_terminal(terminal, wanted, capsys, monkeypatch):
    monkeypatch.setattr(progress, "_DELAY_SECONDS", 0)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    with progress.stages(wanted) as report:
        report("Fitting", 1, 2)
    assert bool(capsys.readouterr().err) == (terminal and wanted)
