"""Stated limits, set well above real use. Input past one is refused before any work."""

from netgraph.errors import LimitError

DATA_FILE_BYTES = 2 * 2**30
NETWORK_FILE_BYTES = 200 * 2**20
NODES = 1_000_000
SAMPLES = 20_000_000
ORDER = 200  # nb and nf
DELAY = 1_000
LAGS = 500
WITNESSES = 100  # of one kind in a report; further offences are only counted
ADDITIONAL_OUTPUTS = 60  # past this a predictor model keeps the nearest ones, with a warning


def require_at_most(what: str, found: int, limit: int, remedy: str) -> None:
    """Refuse a size past its limit, naming both and the remedy."""
    if found > limit:
        raise LimitError(f"{what} is {found:,}, past the limit of {limit:,}. {remedy}")
