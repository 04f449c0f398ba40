"""What the page can ask for. An action that raises has changed nothing."""

from collections.abc import Callable

from netgraph.app.actions import building, estimating, exploring, planning
from netgraph.app.bench import Workbench
from netgraph.app.forms import Form

ACTIONS: dict[str, Callable[[Workbench, Form], None]] = {
    action.__name__: action
    for topic in (building, estimating, exploring, planning)
    for action in topic.ACTIONS
}
