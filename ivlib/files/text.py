"""Delimited text. The first rows show the layout; pandas' C parser reads the bulk."""

import csv
import re
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import IO, Any

import pandas as pd

from ivlib.files.cells import decimal_marks, is_number, readings, tidy
from ivlib.files.columns import COUNTRY, PADDED
from ivlib.files.encoding import BLOCK, find_encoding
from ivlib.files.grid import SAMPLE, find_header, to_table, unique_names
from ivlib.files.options import Options

_QUOTED = re.compile(r'(?<![^\n\t;,| ])"(?:[^"]++|"")*+(?:"|\Z)')


def read_text(file: Path, options: Options) -> pd.DataFrame:
    """Read a file of delimited text."""
    sep, decimal = options.sep, options.decimal
    encoding = options.encoding or find_encoding(file, options.remarks)
    with _explained(), open(file, encoding=encoding) as stream:
        if stream.read(1) != "\ufeff":
            stream.seek(0)
        top = stream.tell()
        lines = list(islice(iter(stream.readline, ""), SAMPLE))
        if "".join(lines).lstrip().lower().startswith(("<!doctype", "<html", "<?xml", "<table")):
            raise ValueError("it is a web page or XML. Download the data, or save it as CSV.")
        if lines and (declared := re.fullmatch(r'"?sep=(.)"?[\s;,]*', lines[0], re.IGNORECASE)):
            sep = sep or declared[1]
        sep = sep or _find_separator("".join(lines))
        stream.seek(top)
        enough = SAMPLE + (options.first_row or options.header or 0)
        rows = [[*map(tidy, row)] for row in islice(_split(iter(stream.readline, ""), sep), enough)]
        skip, names = find_header([[], *rows[1:]] if lines and declared else rows, options)
        sample = [row for row in rows[skip:] if any(row)]
        if sep != "," and _has_row_names(names, sample):
            names = ["", *names]

        stream.seek(top)
        for _ in islice(_split(iter(stream.readline, ""), sep), skip):
            pass
        start = stream.tell()
        expected = len(names) or max(map(len, sample), default=1)
        odd = _odd_rows(stream, sep, expected, skip + 1)
        width = max([expected, *odd.values()])
        cells = [cell for row in sample for cell in row]
        marks = decimal_marks(cells)
        if sep == "," and not marks and any("." in cell and readings(cell) for cell in cells):
            marks = {"."}  # between commas, 1.234 is not a thousand
        # Unless the sample proves a mark, the parser gets one that no number has. It then leaves
        # 1.234 as text, to be judged with the whole table in view.
        likely = marks or ({"."} if sep == "," else set())
        mark = decimal or (min(likely) if len(likely) == 1 else "\1")
        labels = unique_names(names, width)
        verbatim = {j for j, label in enumerate(labels) if label in options.text}
        verbatim |= {j for row in sample for j, cell in enumerate(row) if PADDED.match(cell)}
        body = _parse(stream, start, width, verbatim, options.missing, sep=sep, decimal=mark)
    body.index += skip + 1
    table = to_table(body, names, marks, options)

    extra = body.iloc[:, expected:].notna().any(axis=1)
    if len(long := table.index.intersection(extra.index[extra])):
        raise ValueError(
            f"row {long[0]} has {odd.get(long[0], width)} fields where {expected} are expected. "
            f"Put quotes round any value with {sep!r} in it, or give the right sep= or header=."
        )
    needed = max((j + 1 for j, name in enumerate(names) if name), default=expected)
    if short := [row for row, count in odd.items() if count < needed and row in table.index]:
        options.remarks.append(
            f"row {short[0]} has fewer than {needed} fields ({len(short)} such in all). The last "
            "columns are read as gaps: check that no value is missing from the middle."
        )
    return table.reset_index(drop=True)


def _split(lines: Iterable[str], sep: str) -> Iterator[list[str]]:
    return csv.reader(lines, delimiter=sep, skipinitialspace=True)


def _find_separator(text: str) -> str:
    """The separator that yields the most numbers and then the most regular rows."""
    text = _QUOTED.sub(lambda field: "text" if "\n" in field[0] else field[0], text)
    lines = [line for line in text.split("\n") if line.strip()]
    if (
        lines
        and not re.search(r"[\t;,| ]", lines[0])
        and all(is_number(tidy(x)) for x in lines[1:])
    ):
        return ";"  # a single column, whose commas and spaces belong to its numbers

    def score(sep: str) -> tuple[int, int]:
        rows = list(_split(lines, sep))
        widths = Counter(len(row) for row in rows if len(row) > 1)
        numbers = sum(is_number(cell.strip()) for row in rows for cell in row)
        return numbers, max(widths.values(), default=0)

    scores = {sep: score(sep) for sep in "\t;,|"}
    best = max(scores, key=lambda sep: scores[sep])
    return " " if scores[best][1] <= len(lines) / 2 < score(" ")[0] - scores[best][0] else best


def _has_row_names(names: list[str], sample: list[list[str]]) -> bool:
    """Whether, as R's write.table has it, each row starts with a label that the header omits."""
    longer = bool(names) and all(len(row) == len(names) + 1 for row in sample)
    return longer and any(row[-1] for row in sample) and len({r[0] for r in sample}) == len(sample)


def _odd_rows(stream: IO[str], sep: str, expected: int, first: int) -> dict[int, int]:
    """The length of each remaining row that is not as long as expected, by row number."""
    start, regular = stream.tell(), sep != " "
    others = bytes(set(range(256)) - {ord(sep), ord("\n"), ord('"')})
    pattern = (sep * (expected - 1) + "\n").encode()
    while regular and (block := stream.read(BLOCK) + stream.readline()):
        # Far quicker than splitting: keep only the separators and line ends outside quotes.
        parts = (block.removesuffix("\n") + "\n").encode().translate(None, others).split(b'"')
        skeleton = b"".join(parts[::2])
        regular = len(parts) % 2 == 1 and skeleton == pattern * (len(skeleton) // len(pattern))
    if regular:
        return {}
    stream.seek(start)
    return {n: len(row) for n, row in enumerate(_split(stream, sep), first) if len(row) != expected}


def _has_padding(stream: IO[str], sep: str) -> bool:
    """Whether some remaining field may begin with a zero and another digit."""
    classes = bytes.maketrans(f'{sep}" \t23456789'.encode(), b"\n" * 4 + b"1" * 8)
    while block := stream.read(BLOCK) + stream.readline():
        if re.search(b"\n0[01]", b"\n" + block.encode().translate(classes)):
            return True
    return False


def _parse(
    stream: IO[str], start: int, width: int, verbatim: set[int], missing: set[str], **options: Any
) -> pd.DataFrame:
    """All the rows from `start` on: plain numbers as numbers, other columns as text."""
    options |= {"header": None, "names": range(width), "keep_default_na": False}
    options |= {"skip_blank_lines": False, "skipinitialspace": True}
    if tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1):  # later versions are always exact
        options["float_precision"] = "round_trip"

    def parse(columns: Iterable[int], dtype: Any = str, gaps: set[str] = missing) -> pd.DataFrame:
        stream.seek(start)
        with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
            return pd.read_csv(
                stream, dtype=dict.fromkeys(columns, dtype), na_values=gaps, **options
            )

    body = parse(verbatim)
    if not body.index.equals(pd.RangeIndex(len(body))):  # surplus fields became an index
        raise csv.Error("a row has too many fields")
    # The parser types a long file piece by piece, and rounds long identifiers beside gaps.
    doubtful = [
        j
        for j, column in body.items()
        if (column.dtype == object and pd.api.types.infer_dtype(column) != "string")
        or (column.dtype.kind == "f" and 2**53 <= column.max() < float("inf"))
    ]
    if doubtful:
        body[doubtful] = parse(doubtful)[doubtful]
    # It also drops leading zeros, which may first appear far down, and takes Namibia for a gap.
    stream.seek(start)
    if _has_padding(stream, options["sep"]):
        counts = [j for j in body if body[j].dtype.kind in "iuf" and not (body[j] % 1).any()]
        for j, column in parse(counts, "category")[counts].items():
            if any(PADDED.match(str(cell)) for cell in column.cat.categories):
                body[j] = column.astype(object)
    gappy = [j for j in body if body[j].hasnans and body[j].count()]
    if codes := [j for j in gappy if COUNTRY.fullmatch(str(body[j][body[j].first_valid_index()]))]:
        body[codes] = parse(codes, gaps=missing - {"NA"})[codes].loc[body.notna().any(axis=1)]
    return body


@contextmanager
def _explained() -> Iterator[None]:
    """Restate the errors of the decoder and the parsers with a remedy."""
    try:
        yield
    except UnicodeError as error:
        raise ValueError(f"its text does not decode ({error}). Give another encoding=.") from None
    except (csv.Error, pd.errors.ParserError) as error:
        raise ValueError(
            f"its rows cannot be split ({str(error).strip()}, counting from below the header). "
            "Look for a stray separator or a quotation mark that is never closed, or give sep=."
        ) from None
