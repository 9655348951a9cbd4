"""What a column holds: numbers, truth values, dates or text."""

import re
from datetime import datetime

import numpy as np
import pandas as pd

from ivlib.errors import listing
from ivlib.files.cells import GAP_AMONG_NUMBERS, GAPS, MAYBE_ZERO, MONEY, is_number, tidy, undress
from ivlib.files.options import Options

PADDED, COUNTRY = re.compile("0[0-9]"), re.compile("[A-Z]{2}")
_TRUTH = {"true": True, "vrai": True, "prawda": True, "false": False, "faux": False, "fałsz": False}


def typed(column: pd.Series, marks: set[str], options: Options) -> pd.Series:
    """A column of cells, indexed by row number, as numbers, truth values, dates or text.

    `marks` are the decimal marks that the whole table proves.
    """
    decimal, missing, forced = options.decimal, options.missing, column.name in options.text
    codes, distinct = pd.factorize(column)  # each spelling is examined once; a gap's code is -1
    if len(distinct) > 1000 and not forced:
        quick = _at_once(column, {decimal} if decimal else marks, missing)
        if quick is not None:
            return quick
    cells = distinct.tolist()
    texts = {i: text for i, cell in enumerate(cells) if (text := tidy(cell)) not in missing}

    def spread(values: dict, dtype: type | str = object) -> pd.Series:
        lookup = pd.Series([values.get(i) for i in range(len(cells) + 1)], dtype=dtype)
        return lookup.take(codes).set_axis(column.index).infer_objects()

    def place(i: int) -> str:
        return f"{tidy(cells[i])!r} in row {column.index[np.argmax(codes == i)]}"

    def remark(message: str) -> None:
        options.remarks.append(f"column {column.name!r} {message}")

    if "NA" in cells and missing > GAPS and texts and all(map(COUNTRY.fullmatch, texts.values())):
        remark(f"has {place(cells.index('NA'))}, read as a gap. If it is a code, give missing=[].")
    if forced:
        return spread(texts)
    if texts and all(text.lower() in _TRUTH for text in texts.values()):
        truth = spread({i: _TRUTH[text.lower()] for i, text in texts.items()}, "boolean")
        return truth if truth.hasnans else truth.astype(bool)
    if texts and all(isinstance(cells[i], datetime) for i in texts):
        return spread({i: cells[i] for i in texts}, "datetime64[us]")

    numbers, units, flags = {}, {}, {}
    for i, text in texts.items():
        found, units[i], flags[i] = undress(text)
        if isinstance(cells[i], int | float):
            numbers[i] = dict.fromkeys(".,", float(cells[i]))
        elif found and (decimal is None or decimal in found):
            numbers[i] = found
    words = [i for i in texts if i not in numbers and not GAP_AMONG_NUMBERS.fullmatch(texts[i])]
    # 5 kg beside 300 g, or 5 % beside 0.05, are not on one scale. Money may go without its sign.
    unit = next((units[i] for i in numbers if units[i]), "")
    same = {unit, ""} if re.fullmatch(MONEY, unit) else {unit}
    mixed = [i for i in numbers if units[i] not in same and any(numbers[i].values())]
    if words or mixed or (texts and not numbers):
        numeric = [i for i in texts if is_number(texts[i])]
        if (words or mixed) and np.isin(codes, numeric).sum() > np.isin(codes, [*texts]).sum() / 2:
            cause = place(words[0]) if words else f"{unit!r}, which {place(mixed[0])} lacks"
            remark(
                f"looks numeric but stays text, because of {cause}. Correct the cell or, if it "
                "marks a gap, list it in missing=."
            )
        return spread(texts)
    removed = sorted({*units.values(), *flags.values()} - {""})
    if not removed and _are_codes({texts[i]: numbers[i] for i in numbers}, cells):
        return spread(texts)

    own = {mark for found in numbers.values() if len(found) == 1 for mark in found}
    proved = {decimal} if decimal else own or marks or ({"."} if unit in ("$", "£") else set())
    values = {}
    for i, found in numbers.items():
        meant = set(found.values()) if len(found) == 1 else {found[m] for m in proved or found}
        if len(meant) > 1:
            doubt = (
                f"{place(i)} could be {found['.']:g} or {found[',']:g}. "
                'Give decimal="." for the first or decimal="," for the second.'
            )
            if not removed:
                raise ValueError(f"in column {column.name!r}, {doubt}")
            remark(f"stays text, because {doubt}")
            return spread(texts)
        values[i] = meant.pop()
    if removed:
        remark(
            f"is read as numbers, with {listing(map(repr, removed))} removed and nothing rescaled. "
            f"Give text={column.name!r} to keep the cells as they are."
        )
    if zeros := [i for i in texts if re.fullmatch(MAYBE_ZERO, texts[i])]:
        remark(
            f"has {place(zeros[0])}, read as a gap. If it means zero, write 0; if it is a gap, "
            "list it in missing=."
        )
    return whole(spread(values, float))


def _are_codes(numbers: dict[str, dict[str, float]], cells: list) -> bool:
    """Whether these spellings are labels, which would merge or lose digits as numbers."""
    values = {min(found.values()) for found in numbers.values()}
    padded = [text for text in numbers if PADDED.match(text)]
    if padded and len(values) < len(numbers):
        return True
    long = max(values, default=0) >= 2**53 and not any(isinstance(c, int | float) for c in cells)
    return all(map(str.isdecimal, numbers)) and (long or any(len(text) > 2 for text in padded))


def _at_once(column: pd.Series, marks: set[str], missing: set[str]) -> pd.Series | None:
    """What `typed` would find cell by cell, for a long column of plain text or plain numbers."""
    if pd.api.types.infer_dtype(column) != "string":
        return None
    text = column.str.strip()
    text = text.mask(text.isin(missing))
    filled = text.dropna()
    sample = filled.iloc[:: len(filled) // 500 + 1]
    if not any(undress(cell)[0] or cell.lower() in _TRUTH for cell in sample):
        plain = any(not GAP_AMONG_NUMBERS.fullmatch(cell) for cell in sample)
        return text.str.normalize("NFC").infer_objects() if plain else None
    mark, space = min(marks, default="."), "[ \u00a0\u202f]"
    digits = rf"0|[1-9][0-9]*|[1-9][0-9]?[0-9]?({space}[0-9]{{3}})+"
    number = rf"-?({digits})([{mark}][0-9]+)?([eE][-+]?[0-9]+)?"
    if len(marks) != 1 or not filled.str.fullmatch(number).all():
        return None
    values = text.str.replace(space, "", regex=True).str.replace(",", ".").astype(float)
    return whole(values) if values.max() < 2**53 else None


def whole(column: pd.Series) -> pd.Series:
    """A column of floats as integers, if that loses nothing."""
    exact = (column.abs() <= 2**53).all() and (column == column.round()).all()
    return column.astype("int64") if exact else column
