"""The one place that opens a user's file, checks its size and decodes it."""

import codecs
import os
import warnings

from netgraph.arguments import PathLike
from netgraph.errors import (
    FileError,
    InputError,
    InputTypeError,
    NetgraphWarning,
    NoSuchFileError,
)
from netgraph.limits import require_at_most

# The little-endian mark of UTF-32 starts with that of UTF-16, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_BLOCK = 2**20


def read_bytes(path: PathLike, *, limit: int) -> bytes:
    """The content of a file or pipe of at most `limit` bytes."""
    if not isinstance(path, str | os.PathLike):
        raise InputTypeError(f"Expected the path of a file, but got {type(path).__name__}.")
    what, remedy = f"The size of {path} in bytes", "Check that it is the right file, or split it."
    try:
        with open(os.path.expanduser(path), "rb") as file:
            size = os.fstat(file.fileno()).st_size
            require_at_most(what, size, limit, remedy)
            blocks = [file.read(size)] if size else []
            while block := file.read(_BLOCK):  # a pipe does not tell its size
                blocks.append(block)
                size += len(block)
                require_at_most(what, size, limit, remedy)
    except FileNotFoundError:
        raise NoSuchFileError(f"There is no file {path}. Check its name and folder.") from None
    except OSError as error:
        raise FileError(f"Cannot read {path}: {error.strerror or error}.") from error
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"Cannot read {path!r}: {error}.") from error
    return b"".join(blocks)


def read_text(path: PathLike, *, limit: int, encoding: str | None = None) -> str:
    """The text of a file, without a byte-order mark and with every line ending in "\\n".

    A byte-order mark decides the encoding; then `encoding`; then UTF-16 or UTF-8 where the bytes
    fit. Anything else is read as Windows-1252 with a warning, since a code page cannot be told
    from its bytes.
    """
    return decode(read_bytes(path, limit=limit), str(path), encoding)


def decode(raw: bytes, name: str, encoding: str | None = None) -> str:
    """What `read_text` gives for these bytes. `name` stands for the file in messages."""
    marked = next((codec for mark, codec in _MARKS.items() if raw.startswith(mark)), None)
    codec = marked or encoding or _unmarked_utf16(raw)
    text = _decode_as(raw, name, codec) if codec else _decode_unknown(raw, name)
    if "\0" in text:
        text = text.rstrip("\0")  # loggers pad their last block
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(
            f"{name} holds binary data, not text: line {line} has a zero byte. "
            "Check that it is the right file, and undamaged."
        )
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.lstrip("\ufeff").removesuffix("\x1a")


def _unmarked_utf16(raw: bytes) -> str | None:
    """Mostly-ASCII text in UTF-16 has a zero in every other byte."""
    head = raw[:4096]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) <= len(head) / 4 or min(even, odd) > len(head) / 20:
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def _decode_as(raw: bytes, name: str, codec: str) -> str:
    try:
        return raw.decode(codec)
    except UnicodeError as error:
        raise InputError(
            f"{name} is not valid {codec} text ({error}). Save it as UTF-8, or give its encoding."
        ) from None
    except (LookupError, TypeError, ValueError):
        raise InputError(
            f"Unknown encoding {codec!r}. Give a name such as 'utf-8', 'cp1252' or 'shift_jis'."
        ) from None


def _decode_unknown(raw: bytes, name: str) -> str:
    try:
        return raw.decode("utf-8")
    except UnicodeDecodeError as error:
        position = error.start
    lenient = raw.decode("utf-8", errors="replace")
    strays = lenient.count("\ufffd")
    if len(lenient) - len(lenient.encode("ascii", errors="ignore")) >= 2 * strays:
        line = raw.count(b"\n", 0, position) + 1
        warnings.warn(
            f"{name} is UTF-8 but for {strays:,} damaged characters, the first in line {line}. "
            "They were read as U+FFFD: retype them.",
            NetgraphWarning,
            stacklevel=4,
        )
        return lenient
    try:
        text = raw.decode("cp1252")
    except UnicodeDecodeError:
        text = raw.decode("latin-1")  # Windows-1252 leaves five bytes undefined
    if "\0" not in text.rstrip("\0"):
        line = text.count("\n", 0, position) + 1
        sample = text[max(text.rfind("\n", 0, position) + 1, position - 20) : position + 20]
        warnings.warn(
            f"{name} is not UTF-8, so it was read as Windows-1252: line {line} has "
            f"{sample.splitlines()[0]!r}. If that looks wrong, give the file's encoding "
            "or save it as UTF-8.",
            NetgraphWarning,
            stacklevel=4,
        )
    return text
