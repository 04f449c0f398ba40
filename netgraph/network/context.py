"""Saying where an error arose."""

from types import TracebackType

from netgraph.errors import NetgraphError


class prefixed:
    """Put a place before the message of any NetgraphError that leaves the block.

    The place is formatted only then, since large networks pass here once for each module.
    """

    def __init__(self, template: str, *values: object) -> None:
        self._template, self._values = template, values

    def __enter__(self) -> None:
        pass

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        if isinstance(error, NetgraphError):
            error.args = (f"{self._template.format(*self._values)}: {error}",)
