"""A study's finished fits on disk: a line of JSON with the settings, then a line for each fit."""

import json
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any

from netgraph.atomic import write_file
from netgraph.errors import FileError, InputError
from netgraph.study.result import Outcome

_KIND = "netgraph study checkpoint"
_FORMAT = 1
_LONGEST_HEADER = 2**24


class Checkpoint:
    def __init__(self, path: Path, settings: Mapping[str, str], parameters: int) -> None:
        self.path, self.settings, self.parameters = path, settings, parameters

    def resume(self) -> dict[tuple[str, int], Outcome]:
        """The saved fits by method and run. A file is left alone until it proves to be ours."""
        with self._file_errors():
            if not self.path.is_file() or not self.path.stat().st_size:
                header = {"kind": _KIND, "format": _FORMAT, "settings": self.settings}
                write_file(self.path, json.dumps(header) + "\n")
            with self.path.open("r+b") as file:
                self._require_header(file.readline(_LONGEST_HEADER))
                *lines, torn = file.read().split(b"\n")
                saved = dict(self._fit(line, n) for n, line in enumerate(lines, 2) if line.strip())
                file.truncate(file.tell() - len(torn))
        return saved

    def add(self, key: tuple[str, int], outcome: Outcome) -> None:
        line = json.dumps({"method": key[0], "run": key[1], **asdict(outcome)})
        with self._file_errors(), self.path.open("ab") as file:
            file.write(f"{line}\n".encode())
            file.flush()
            os.fsync(file.fileno())

    def _require_header(self, line: bytes) -> None:
        header = _object(line)
        if header.get("kind") != _KIND or not line.endswith(b"\n"):
            raise InputError(f"{self.path} is not the checkpoint of a study. Name another file.")
        saved = header.get("settings")
        if header.get("format") != _FORMAT or not isinstance(saved, dict):
            raise InputError(
                f"The checkpoint {self.path} has format {header.get('format')!r}, and this "
                f"netgraph reads format {_FORMAT}. Upgrade netgraph, or name another file."
            )
        changes = [
            f"{name} was {saved.get(name)} and is now {self.settings.get(name)}"
            for name in {**self.settings, **saved}
            if saved.get(name) != self.settings.get(name)
        ]
        if changes:
            raise InputError(
                f"The checkpoint {self.path} belongs to another study: {'; '.join(changes)}. "
                "Use the same settings, or name another file."
            )

    def _fit(self, line: bytes, number: int) -> tuple[tuple[str, int], Outcome]:
        match _object(line):
            case {
                "method": str(method),
                "run": int(run),
                "theta": list(theta),
                "warnings": list(doubts),
            } if len(theta) == self.parameters and all(isinstance(x, float) for x in theta):
                return (method, run), Outcome(tuple(theta), tuple(map(str, doubts)))
        raise InputError(
            f"Line {number} of the checkpoint {self.path} is damaged. Delete that line, and its "
            "fit runs again."
        )

    @contextmanager
    def _file_errors(self) -> Iterator[None]:
        try:
            yield
        except FileError:
            raise
        except OSError as error:
            raise FileError(
                f"Cannot use the checkpoint {self.path}: {error.strerror or error}. "
                "Check that it is writable and that the disk has room."
            ) from error


def _object(line: bytes) -> dict[str, Any]:
    try:
        value = json.loads(line)
    except (ValueError, RecursionError):
        return {}
    return value if isinstance(value, dict) else {}
