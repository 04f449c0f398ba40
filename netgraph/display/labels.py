"""Users' names as text that Graphviz, matplotlib and browsers show as it was written."""

import html
import re
import textwrap
import unicodedata
from collections.abc import Collection, Hashable, Iterable

_SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")
_NUMBERED = re.compile(r"([^0-9]*)([0-9]{1,7})")
_LONGEST_NAME = 240
_LONGEST_LINE = 60
_LONGEST_SUBSCRIPT = 6


def printable(name: object) -> str:
    r"""The name's text, with characters that no font or XML file can hold spelt out.

    >>> print(printable("flow\x00"))
    flow\x00
    """
    return "".join(ascii(char)[1:-1] if _is_unprintable(char) else char for char in str(name))


def _is_unprintable(char: str) -> bool:
    return char != "\n" and (unicodedata.category(char) in ("Cc", "Cs") or char in "\ufffe\uffff")


def shortened(name: object, length: int) -> str:
    """The name on one line, without its middle if it is longer than `length`.

    >>> shortened("plant/unit 4/flow", 11)
    'plant…/flow'
    """
    text = printable(name).replace("\n", " ")
    half = (length - 1) // 2
    return text if len(text) <= length else f"{text[:half]}…{text[-half:]}"


def listed(names: Iterable[Hashable], most: int = 6) -> str:
    """A short list of names.

    >>> listed("abcd", most=2)
    'a, b and 2 more'
    """
    every = list(names)
    text = ", ".join(shortened(name, 24) for name in every[:most])
    return text if len(every) <= most else f"{text} and {len(every) - most:,} more"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def dot_label(name: object) -> str:
    """A quoted DOT string that draws as the name."""
    text = printable(name)
    if len(text) > _LONGEST_LINE:
        text = textwrap.fill(shortened(name, _LONGEST_NAME), 40)
    # Graphviz reads both backslash escapes and HTML entities in a plain label.
    for special, escaped in (("\\", "\\\\"), ('"', '\\"'), ("&", "&amp;"), ("\n", "\\n")):
        text = text.replace(special, escaped)
    return f'"{text}"'


def dot_markup(text: str) -> str:
    """Text for use inside one of Graphviz's HTML-like labels."""
    return html.escape(text, quote=False).replace("\\", "\\\\")


class Symbols:
    """The field's symbols for modules and noise, such as G₃₁ for w1 -> w3.

    >>> Symbols(["w1", "w3", "w12"]).label("G", "w3", "w1")
    '"G₃,₁"'
    """

    def __init__(self, nodes: Collection[Hashable]) -> None:
        self._numbers = _numbers(nodes)
        self._comma = "," if any(len(number) > 1 for number in self._numbers.values()) else ""

    def label(self, letter: str, *nodes: Hashable) -> str:
        """A DOT label: the letter, with the nodes as its subscript where they fit."""
        if self._numbers:
            subscript = self._comma.join(self._numbers[node] for node in nodes)
            return f'"{letter}{subscript.translate(_SUBSCRIPTS)}"'
        names = [str(node) for node in nodes]
        if all(name.isalnum() and len(name) <= _LONGEST_SUBSCRIPT for name in names):
            return f"<{letter}<SUB>{','.join(names)}</SUB>>"
        return f'"{letter}"'


def _numbers(nodes: Collection[Hashable]) -> dict[Hashable, str]:
    """Each node's number, if all names are one stem and a distinct number; else nothing."""
    stems, numbers = set(), {}
    for node in nodes:
        match = _NUMBERED.fullmatch(str(node))
        if match is None:
            return {}
        stems.add(match[1])
        numbers[node] = match[2]
    return numbers if len(stems) == 1 and len(set(numbers.values())) == len(nodes) else {}
