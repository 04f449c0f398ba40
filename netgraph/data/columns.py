"""Which column holds which signal: headers as people write them, matched to names."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from difflib import get_close_matches

from netgraph.errors import InputError

_UNIT = re.compile(r"(.*\S)\s*(?:\(([^()]*)\)|\[([^\[\]]*)\])")
_TIME_WORDS = re.compile(
    r"t|%?(elapsed|local|utc|log|sample|sim|unix|epoch|source)?(time|timestamp|datetime|date|datum"
    r"|zeit|zeitstempel|tijd|tid|temps|tempo|tiempo|fecha|uhrzeit|elapsed|epoch|unix)"
    r"(utc|local|string|s|sec|ms|us|ns|min|h)?|t(sec|ms)|seconds|tout|stamp|xvalue"
)
_MOST_PAIRS = 20_000  # of names and columns compared one by one


def plain(label: Hashable) -> str:
    """A header or a name without its case and padding, and with spaces for underscores."""
    return " ".join(unicodedata.normalize("NFC", str(label)).casefold().replace("_", " ").split())


def split_unit(header: Hashable) -> tuple[str, str]:
    """The name and the unit in a header.

    >>> split_unit("Temperature 1 (degC)")
    ('Temperature 1', 'degC')
    """
    text = str(header).strip()
    found = _UNIT.fullmatch(text) if text.endswith((")", "]")) and len(text) < 500 else None
    unit = (found[2] or found[3] or "").strip() if found else ""
    if not found or (unit.isdigit() and unit != "1"):  # x[2] is an element, not a unit
        return text, ""
    return found[1], unit


def is_time_name(header: Hashable) -> bool:
    """Whether a header reads like t, time, Timestamp, date or "Time (sec)"."""
    name = plain(split_unit(header)[0])
    return name == "t s" or bool(_TIME_WORDS.fullmatch(re.sub(r"[ _/.-]", "", name)))


def match_columns(columns: Sequence[Hashable], names: Iterable[Hashable]) -> dict[Hashable, int]:
    """The position of each name's column.

    An exact header wins, then one that differs by case, padding or type, then one with a unit.

    >>> match_columns(["t", " W1", "w2 (m)", "3"], ["w1", "w2", 3, "w4"])
    {'w1': 1, 'w2': 2, 3: 3}
    """
    names = dict.fromkeys(names)
    positions = {column: at for at, column in enumerate(columns)}
    matched = {name: positions[name] for name in names if name in positions}
    for spell, drop_unit in ((_trimmed, False), (_trimmed, True), (plain, False), (plain, True)):
        if len(matched) == len(names):
            break
        taken = set(matched.values())
        free = defaultdict(list)
        for at, column in enumerate(columns):
            if at not in taken:
                free[spell(split_unit(column)[0] if drop_unit else column)].append(at)
        claims: dict[int, Hashable] = {}
        if spell is plain:
            free.pop("t", None)  # t is time and T a temperature
        for name in names:
            if name not in matched and (candidates := free.get(spell(name))):
                _require_one_claim(name, candidates, claims, columns)
                claims[candidates[0]] = name
        matched.update((name, at) for at, name in claims.items())
    return {name: matched[name] for name in names if name in matched}


def _trimmed(label: Hashable) -> str:
    return str(label).strip()


def _require_one_claim(
    name: Hashable, candidates: list[int], claims: dict[int, Hashable], columns: Sequence[Hashable]
) -> None:
    first = columns[candidates[0]]
    if len(candidates) > 1:
        raise InputError(
            f"Columns {first!r} and {columns[candidates[1]]!r} could both be {name!r}. "
            f"Rename the right one to exactly {name!r}."
        )
    if candidates[0] in claims:
        raise InputError(
            f"Column {first!r} could be {claims[candidates[0]]!r} or {name!r}. "
            "Rename it to exactly one of them."
        )


def near_misses(
    columns: Sequence[Hashable], names: Sequence[Hashable]
) -> list[tuple[Hashable, Hashable]]:
    """Each (column, name) where the column looks like a slip for the name.

    >>> near_misses(["w_2", "presure", "flow_meas", "w7"], ["w2", "pressure", "flow"])
    [('w_2', 'w2'), ('presure', 'pressure'), ('flow_meas', 'flow')]
    """
    if not columns or not names:
        return []
    by_key = {_squashed(name): name for name in reversed(names)}
    by_variant = defaultdict(list)
    for key in by_key:
        for variant in _one_letter_less(key):
            by_variant[variant].append(key)
    few = len(columns) * len(names) <= _MOST_PAIRS
    pairs = []
    for column in columns:
        bare = split_unit(column)[0]
        key = _squashed(bare)
        words = re.findall(r"[^\W_]+", plain(column))[:20]
        parts = [part for n in range(len(words)) for part in (words[: n + 1], words[n:])]
        guesses = [key, *(_squashed("".join(part)) for part in parts)]
        guesses += [other for less in _one_letter_less(key) for other in by_variant.get(less, ())]
        if few and len(key) > 4:
            guesses += get_close_matches(key, by_key, n=1, cutoff=0.75)
        found = next((g for g in guesses if g in by_key and not _are_siblings(key, g)), None)
        if found is not None:
            pairs.append((column, by_key[found]))
    return pairs


def _squashed(label: Hashable) -> str:
    """Letters and digits only, without accents and leading zeros."""
    text = unicodedata.normalize("NFKD", str(label)).casefold()
    return re.sub(r"(?<!\d)0+(?=\d)", "", "".join(filter(str.isalnum, text))) or text


def _one_letter_less(key: str) -> list[str]:
    """Two words one slip apart share an entry of these lists."""
    if not 1 < len(key) < 100:
        return [key]
    return [key, *(key[:at] + key[at + 1 :] for at in range(len(key)))]


def _are_siblings(one: str, other: str) -> bool:
    """Short names that differ only in their number, like w2 and w7, are different signals."""
    same_shape = re.sub(r"\d", "0", one) == re.sub(r"\d", "0", other)
    return one != other and len(one) <= 3 and same_shape
