"""Finding the table in a grid of cells, for text files and spreadsheets alike.

Rows are numbered from 1, as a spreadsheet shows them.
"""

import re
from collections import Counter
from collections.abc import Iterable

import pandas as pd

from ivlib.errors import unknown
from ivlib.files.cells import (
    GAP_AMONG_NUMBERS,
    GAPS,
    UNIT,
    decimal_marks,
    is_number,
    readings,
    tidy,
)
from ivlib.files.columns import typed, whole
from ivlib.files.options import Options

SAMPLE = 300  # the number of rows in which the header is sought
_TOTAL = re.compile(
    r"(?i)((grand )?totals?|total général|totaux|sum|somme|ensemble|razem|suma|ogółem"
    r"|mean|average|moyenne|średnia) ?:?"
)
# A year, alone or in a date, a quarter or a month: 2024, 2024-T3, 31/12/2024, janv. 2024.
_PERIOD = re.compile(r"([^\W\d]{3,9}\.?[ -]|[\d/. QTMSW-]*)(1[6-9]|20)\d\d(\D.{0,18}|\d{2,4})?")


def find_header(rows: list[list[str]], options: Options) -> tuple[int, list[str]]:
    """From the first rows, the number of rows above the data, and the names of the columns."""
    header, first = options.header, options.first_row
    filled = {n: {j for j, cell in enumerate(row) if cell} for n, row in enumerate(rows, 1)}
    filled = {n: columns for n, columns in filled.items() if columns}
    if not filled:
        raise ValueError("it holds no data.")
    if first and first > len(rows):
        raise ValueError(f"it has only {len(rows)} rows. Give a smaller first_row=.")
    if header is None:
        header = _likeliest_header(rows, filled, first)
    if header and header not in filled:
        raise ValueError(f"row {header} is empty. Give header= the row of names, counted from 1.")
    return int(first - 1 if first else header), rows[header - 1] if header else []


def _likeliest_header(rows: list[list[str]], filled: dict[int, set[int]], first: int | None) -> int:
    """The fullest row of words above the first full row that has numbers."""
    use = Counter(j for columns in filled.values() for j in columns)
    usual = sorted(j for j in use if use[j] > max(use.values()) / 2)
    core = set(usual[1:] or usual)  # the first column often has no name, and titles stand in it
    top = next((n for n in filled if core <= filled[n]), 0)  # up to here, "10 %" is a name
    if first:
        higher = [n for n in filled if n < first]
        return max(higher, key=lambda n: len(filled[n] & set(usual)), default=0)
    tests = {n: is_number if n > top else readings for n in filled}
    numbers = {n: {j for j in filled[n] if tests[n](rows[n - 1][j])} for n in filled}
    words = {n: {j for j in filled[n] - numbers[n] if not _is_gap(rows[n - 1][j])} for n in filled}
    start = next((n for n in filled if numbers[n] and core <= filled[n]), None)
    above = [n for n in filled if n < (start or len(rows) + 1) and not numbers[n]]
    above = [n for n in above if len(words[n] & core) >= len(core) / 2]
    most = max((len(words[n]) for n in above), default=0)
    best = [n for n in above if len(words[n]) == most]
    if start is None and best:
        return best[0]
    start = start or min(filled)

    # Some names may be numbers: years, or one among words that stand above numbers.
    below = next((numbers[n] for n in filled if n > start), set())
    years = [bool(re.fullmatch(r"(19|20)\d\d", rows[start - 1][j])) for j in numbers[start]]
    named = words[start] & below or (all(years) and len(years) > 1)
    if not numbers[start] or (named and most < len(filled[start]) - 1):
        return start
    if not best:
        raise ValueError(
            f"row {start} ({_show(rows[start - 1])}) looks like data, with no names above it. "
            f"Give header={start} if these are the names, or header=False if there are none."
        )
    if best[-1] - 1 not in best:
        return best[-1]
    upper, lower = best[0], best[-1]
    if any(re.fullmatch(rf"[(\[].*[)\]]|{UNIT}", c) for n in best[1:] for c in rows[n - 1]):
        return upper  # units stand below names
    raise ValueError(
        f"the column names could be in row {upper} ({_show(rows[upper - 1])}) or row {lower} "
        f"({_show(rows[lower - 1])}). Give header={upper} or header={lower}."
    )


def unique_names(names: list[str], width: int) -> list[str]:
    """A name for each column: ``v3`` if the third has none, ``educ_2`` for a second ``educ``."""
    wanted = [" ".join(name.split()) for name in names] + [""] * (width - len(names))
    chosen: dict[str, None] = {}
    for j, given in enumerate(wanted):
        name, copy = given or f"v{j + 1}", 1
        while name in chosen or (name != given and name in wanted):
            copy += 1
            name = f"{given or f'v{j + 1}'}_{copy}"
        chosen[name] = None
    return list(chosen)


def to_table(
    body: pd.DataFrame, names: list[str], marks: set[str], options: Options
) -> pd.DataFrame:
    """Name and type the cells below the header. The result is still indexed by row number.

    `body` has columns 0, 1, ... and NaN in its empty cells. Columns that a parser has already
    made numeric are kept, and `marks` are the decimal marks that they are known to use.
    """
    present = body.notna()
    named = [j for j in body if j < len(names) and names[j]]
    keep = present.any(axis=1)
    keep.loc[_not_data(body.loc[:, present.any()], keep[keep].index, options)] = False
    if not keep.any():
        raise ValueError("there are no rows of data below the column names.")
    if not keep.all():
        body = body[keep]
    used = [j for j in body if j in named or body[j].notna().any()]
    loose = [j for j in used if body[j].dtype.kind not in "iufb"]
    marks = marks.union(*(decimal_marks(body[j].dropna().unique()[:10_000]) for j in loose))

    labels, columns = unique_names(names, body.shape[1]), {}
    if absent := options.text - {labels[j] for j in used}:
        raise unknown("column for text= called", min(absent), [labels[j] for j in used])
    for j in used:
        name = labels[j]
        if j in named and name != (wanted := " ".join(names[j].split())):
            options.remarks.append(f"the name {wanted!r} is repeated: column {j + 1} is {name!r}.")
        column = body[j].rename(name)
        if j in loose:
            column = typed(column, marks, options)
        elif column.dtype.kind == "f" and not keep.all():  # empty rows turn integers into floats
            column = whole(column)
        columns[name] = column
    return pd.DataFrame(columns, copy=False)


def _not_data(body: pd.DataFrame, rows: pd.Index, options: Options) -> list[int]:
    """Of the filled `rows`, the descriptions at the head and the notes and totals at the foot."""
    if len(rows) < 2:
        return []
    missing, remarks = options.missing, options.remarks
    ends = body.loc[rows[:50].union(rows[-50:])].astype(object)
    text = ends.map(lambda cell: "" if pd.isna(cell) or tidy(cell) in missing else tidy(cell))
    number = text.map(is_number)
    word = ~(number | text.map(_is_gap)) | text.isin(GAPS - missing)
    numeric, has_number = number.sum() > word.sum(), number.any(axis=1)
    head = 0 if options.first_row else _descriptions(text[:50], number[:50], word[:50])
    if found := list(rows[:head]):
        which = f"row {rows[0]}" if head == 1 else f"rows {rows[0]} to {rows[head - 1]}"
        remarks.append(
            f"left out {which} ({_show(text.iloc[0])}), where there are no numbers like those "
            f"below. If the data start there, give first_row={rows[0]}."
        )
    if not numeric.any():
        return found

    last = has_number[has_number].index[-1]
    for row in rows[head + 1 :][-50:][::-1]:
        cells = text.loc[row][word.loc[row] | number.loc[row]]
        if cells.empty:
            continue
        j, label = cells.index[0], cells.iloc[0]
        total = _TOTAL.fullmatch(label) and (body[j] == body.at[row, j]).sum() == 1
        after_blank = not set(range(min(last, row - 1), row)) <= set(text.index)
        apart = after_blank or numeric[j] or re.search(r":( |$)", label)
        sparse = len(cells) <= max(1, (number | word).any().sum() / 2)
        if not (total or (word.at[row, j] and apart and (sparse or not has_number[row]))):
            break
        found.append(row)
        if has_number[row] or not sparse:
            remarks.append(f"row {row} ({_show(cells)}) looks like a total or a note: left out.")
    return found


def _descriptions(text: pd.DataFrame, number: pd.DataFrame, word: pd.DataFrame) -> int:
    """How many of the first rows describe the columns, with units or identifiers, say."""
    # A long number with leading zeros is an identifier if it is above fractions or short numbers.
    fractions = (number & text.map(lambda cell: "." in cell or "," in cell)).any()
    alone = (number & (text.map(len) > 6)).sum() == 1
    code = text.map(lambda cell: bool(re.fullmatch(r"0\d{6,}", cell))) & (fractions | alone)
    number, word = number & ~code, word | code
    blank = ~number.any(axis=1).to_numpy()
    start = int(blank.argmin())  # the first row with a number
    numeric = number.sum() > word[max(start - 1, 0) :].sum()

    # In a time series, they are the labelled rows above the first period.
    dated = [bool(_PERIOD.fullmatch(cell)) for cell in text.iloc[:, 0]]
    if True in dated and (n := dated.index(True)) and word.iloc[n - 1, 0]:
        run = [*dated[n:], False].index(False)
        plain = not number.iloc[:n, 0].any() and run > (len(dated) - n) / 2
        plain = plain and not text.iloc[n:, 0].isin([text.iloc[n - 1, 0]]).any()
        sure = run > 2 * n or code[:n].any(axis=None) or (blank[:n].any() and run > 1)
        if plain and sure and number[n:].any(axis=None):
            return n
    # Under merged names, they lack the label that every observation has, and one has no number.
    unlabelled = (text.iloc[:, 0] == "").to_numpy()
    n = int(unlabelled.argmin())
    under = word[:n].loc[:, number[n:].sum() > word[n:].sum()].any(axis=1)
    if not unlabelled[n:].any() and (under & blank[:n]).any():
        return n
    if code[:start].any(axis=None):
        return start
    # Elsewhere, they have no number, and words where the others have numbers.
    for n in range(start, 0, -1):
        enough = max(n > 1, min(2, numeric.sum(), word.iloc[n - 1].sum()))
        if word.iloc[n - 1][numeric].sum() >= enough and (n == 1 or word.iloc[0][numeric].any()):
            return n if n <= 5 and number.sum()[numeric].max() >= n else 0
    return 0


def _is_gap(cell: str) -> bool:
    return not cell or cell in GAPS or bool(GAP_AMONG_NUMBERS.fullmatch(cell))


def _show(cells: Iterable[str]) -> str:
    """The start of a row, for a message."""
    filled = [repr(cell) for cell in cells if cell]
    return ", ".join(filled[:3] + ["..."] * (len(filled) > 3))
