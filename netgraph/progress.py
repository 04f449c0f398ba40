"""Progress bars on standard error, which never show in a pipe or a log file."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from tqdm import tqdm

_DELAY_SECONDS = 2


def bar(wanted: bool, **settings: Any) -> tqdm:
    """A tqdm bar that appears once the work proves slow, and leaves no trace."""
    return tqdm(
        disable=not (wanted and _is_watched()), delay=_DELAY_SECONDS, leave=False, **settings
    )


@contextmanager
def stages(wanted: bool) -> Iterator[Callable[[str, int, int], None]]:
    """A function to call with a stage's name, the steps done and the most that it can take."""
    with bar(wanted, total=1, miniters=0, bar_format="{l_bar}{bar}| {elapsed}") as shown:

        def report(stage: str, done: int, most: int) -> None:
            shown.set_description_str(stage, refresh=False)
            shown.total, shown.n = most, done
            shown.update(0)

        yield report


def _is_watched() -> bool:
    """A notebook's stream is no terminal, but it can redraw a line."""
    in_notebook = type(sys.stderr).__module__.startswith("ipykernel")
    return in_notebook or getattr(sys.stderr, "isatty", bool)()
