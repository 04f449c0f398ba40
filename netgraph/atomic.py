"""Writing a file whole or not at all."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from netgraph.errors import FileError, InputTypeError

PathLike = str | os.PathLike[str]


def as_path(path: PathLike) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputTypeError(f"Expected the path of a file, but got {type(path).__name__}.")
    return Path(os.path.expanduser(path))


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path that takes the place of `path` when the block ends well."""
    final = Path(os.path.realpath(path))
    scratch = final.with_name(f".{secrets.token_hex(6)}{final.suffix}")
    try:
        if Path(path).exists() and not Path(path).is_file():
            raise FileError(f"Cannot write {path}: it is not a regular file. Give a file name.")
        yield scratch
        if final.exists():
            shutil.copymode(final, scratch)
        scratch.replace(final)
    except FileError:
        raise
    except OSError as error:
        raise FileError(
            f"Cannot write {path}: {error.strerror or error}. "
            "Check that its folder exists and is writable."
        ) from error
    finally:
        if scratch.exists():
            scratch.unlink()


def write_file(path: PathLike, content: str | bytes) -> None:
    """Write bytes, or text as UTF-8, atomically."""
    with replacing(path) as scratch:
        scratch.write_bytes(content.encode() if isinstance(content, str) else content)
