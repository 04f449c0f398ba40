"""The library's errors and warnings as text for the page."""

import traceback
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from netgraph.errors import NetgraphError, NetgraphWarning


def explained(error: Exception) -> str:
    """The message for an error. One that is not the user's also leaves a trace in the terminal."""
    if isinstance(error, NetgraphError | OSError):
        return str(error)
    if isinstance(error, MemoryError):
        return "Out of memory. Use fewer samples or signals."
    traceback.print_exception(error)
    return f"Internal error: {error!r}. This is a fault in netgraph; the terminal shows where."


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """A list that gains the text of each NetgraphWarning in the block, once."""
    texts: list[str] = []

    def keep(message: Warning | str, category: type[Warning], *_: object, **__: object) -> None:
        if issubclass(category, NetgraphWarning) and str(message) not in texts:
            texts.append(str(message))

    with warnings.catch_warnings():
        warnings.simplefilter("always", NetgraphWarning)
        warnings.showwarning = keep
        yield texts
