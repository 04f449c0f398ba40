"""Writing a file whole or not at all."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from netgraph.arguments import PathLike, as_path
from netgraph.errors import FileError


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path that takes the place of `path` when the block ends well."""
    final = Path(os.path.realpath(as_path(path)))
    scratch = final.with_name(f".{secrets.token_hex(6)}{final.suffix}")
    try:
        if as_path(path).exists() and not as_path(path).is_file():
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
