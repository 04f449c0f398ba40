"""The state of the app: the work and its history, what is on show, and the running job."""

from collections import deque
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from netgraph.app.jobs import Job
from netgraph.app.work import Work
from netgraph.errors import InputError
from netgraph.structure.topology import Edge, Node

_MOST_UNDONE = 200


@dataclass(frozen=True)
class Result:
    """What a job gave, with the work that it was given."""

    value: Any
    work: Work


class Workbench:
    """One user's state. It lives in the server, so a reload of the page loses none of it."""

    def __init__(self, work: Work, folder: Path) -> None:
        self.work = work
        self.folder = folder
        """A private folder for uploads, which the server removes when it stops."""

        self.past: deque[Work] = deque(maxlen=_MOST_UNDONE)
        self.future: list[Work] = []
        self.view = "check" if work.net.nodes else "edit"
        self.click_excites = False
        self.enlarged = False
        self.selected_node: Node | None = None
        self.selected_module: Edge | None = None
        self.around: Node | None = None
        self.results: dict[str, Result] = {}
        self.job: Job | None = None
        self.failure: str | None = None
        """Why the last job gave no result."""

    def change(self, work: Work) -> None:
        """Take a step that undo can take back."""
        if work != self.work:
            self.past.append(self.work)
            self.future.clear()
            self._adopt(work)

    def undo(self) -> None:
        if self.past:
            self.future.append(self.work)
            self._adopt(self.past.pop())

    def redo(self) -> None:
        if self.future:
            self.past.append(self.work)
            self._adopt(self.future.pop())

    def select(self, node: Node | None = None, module: Edge | None = None) -> None:
        self.selected_node, self.selected_module = node, module

    def start(self, kind: str, work: Work, task: Any) -> None:
        """Run `task(work, progress)` in the background; its result is then `results[kind]`."""
        if self.job:
            raise InputError(f"The {self.job.name} is still running. Wait for it, or cancel it.")
        self.change(work)
        self.failure, self.job = None, Job(kind, task, work)

    def collect(self) -> None:
        """Take over the outcome of a job that has ended."""
        job = self.job
        if job and job.is_done:
            self.job, self.failure = None, job.error
            if job.error is None:
                self.results[job.name] = Result(job.result, job.argument)
            if job.name == "estimate" and self.view in ("estimate", "report"):
                self.view = "estimate" if job.error else "report"

    def current(self, kind: str) -> Any:
        """The last plan or estimate, or None if what it rests on has changed."""
        result = self.results.get(kind)
        return result.value if result and self.work.asks_the_same(result.work, kind) else None

    def cancel(self) -> None:
        if self.job:
            self.job.cancel()
            self.job = None

    def _adopt(self, work: Work) -> None:
        self.work, self.failure = work, None
        if self.selected_node not in work.net.nodes:
            self.selected_node = None
        if self.selected_module not in work.net.modules:
            self.selected_module = None
        if self.around not in work.net.nodes:
            self.around = None
