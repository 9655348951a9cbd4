"""What a cell holds: a number in either convention, perhaps with a flag or a unit, or a gap."""

import re
import unicodedata
from collections.abc import Iterable

GAPS = {
    *(".", "NA", "N/A", "n/a", "NaN", "nan", "NULL", "<NA>"),
    *("#N/A", "#DIV/0!", "#VALUE!", "#NUM!", "#REF!", "#NAME?", "#NULL!"),
    *("#VALEUR!", "#NOMBRE!", "#NOM?", "#NUL!"),
    *("#N/D", "#N/D!", "#DZIEL/0!", "#ARG!", "#LICZBA!", "#ADR!", "#NAZWA?", "#ZERO!"),
}
_FLAG = r" ?\*+| ?[(\[][a-zA-Z]{1,2}[)\]]| [bcdefinprsuz]{1,3}| [EP]"  # provisional, estimated...
MAYBE_ZERO = r"(?i:null|none)"
GAP_AMONG_NUMBERS = re.compile(
    rf"(?:[-–—−:…]|\.\.+)(?:{_FLAG})?|\.[a-z]|(?i:n[./]?[ad]\.?|b\.?d\.?)|{MAYBE_ZERO}"
)
MONEY = r"[€$£¥]|zł|EUR|USD|PLN|GBP|CHF"
UNIT = rf"{MONEY}|[%‰]|°[CF]?"
_DRESSED = re.compile(
    rf"(?P<sign>[-+−]?)(?:(?P<before>{MONEY}) ?)?(?P<number>[-+−]?[\d.,][\d.,'’ ]{{0,30}}?)"
    rf"(?: ?(?P<after>{UNIT})| (?P<word>[^\W\d_][^\W\d]{{0,4}}\.?(?:/[^\W\d]+)?))??"
    rf"(?P<flag>{_FLAG})?"
)
_SIGNS = str.maketrans("−–’\u00a0\u202f\u2009", "--'   ")
_NUMBER = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d?\d?([ '{other}])\d{{3}}(?:\1\d{{3}})*)(?:[{mark}]\d*)?"
        rf"|[{mark}]\d+)(?:[eE][-+]?\d+)?|[-+]?(?i:inf|infinity)"
    )
    for mark, other in (".,", ",.")
}


def tidy(cell: object) -> str:
    """The cell as text, trimmed, with each accent joined to its letter."""
    return unicodedata.normalize("NFC", str(cell)).strip()


def readings(text: str) -> dict[str, float]:
    """The number that `text` spells under each decimal mark that makes sense of it."""
    text = text if text.isascii() else text.translate(_SIGNS)
    return {
        mark: float(text.replace(match[1] or " ", "").replace(",", "."))
        for mark, pattern in _NUMBER.items()
        if (match := pattern.fullmatch(text))
    }


def undress(text: str) -> tuple[dict[str, float], str, str]:
    """The readings of a number that may bear a unit and a flag; that unit; and that flag."""
    if (found := readings(text)) or not (match := _DRESSED.fullmatch(" ".join(text.split()))):
        return found, "", ""
    unit = "".join(match[part] or "" for part in ("before", "after", "word"))
    return readings(match["sign"] + match["number"]), unit, (match["flag"] or "").strip()


def is_number(text: str) -> bool:
    """Whether a cell is a number, bare or with a flag or a sign such as ``%``."""
    found, unit, _ = undress(text)
    return bool(found and (not unit or re.fullmatch(UNIT, unit)))


def decimal_marks(cells: Iterable[object]) -> set[str]:
    """The marks that some cell proves: ``12,5`` proves the comma, ``1,234`` proves nothing."""
    found = (readings(tidy(cell)) for cell in cells if isinstance(cell, str))
    return {mark for each in found if len(each) == 1 for mark in each}
