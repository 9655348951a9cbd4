"""What the caller of `read` asked for, checked once and handed to every step."""

import re
from dataclasses import dataclass, field
from numbers import Integral

_SEPARATOR = r'(?![\r\n"])[\x00-\x7f]'


@dataclass
class Options:
    """The options of `read`, and the remarks that it will issue as warnings."""

    encoding: str | None
    sep: str | None
    decimal: str | None
    header: int | None
    first_row: int | None
    missing: set[str]
    text: set[str]
    sheet: str | None
    name: str | None
    remarks: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        sep, header, first = self.sep, self.header, self.first_row
        if sep is not None and not (isinstance(sep, str) and re.fullmatch(_SEPARATOR, sep)):
            raise ValueError(f'sep must be one character, such as ";", "\\t" or " ", not {sep!r}.')
        if self.decimal not in (None, ".", ","):
            raise ValueError(f'decimal must be "." or ",", not {self.decimal!r}.')
        if header is not None and header is not False and not _is_row(header):
            raise ValueError("header is a row's number, counted from 1, or False for none.")
        if first is not None and not (_is_row(first) and first > (header or 0)):
            raise ValueError("first_row is the number, counted from 1, of a row below the header.")
        try:
            "".encode(self.encoding or "utf-8")
        except (LookupError, TypeError):
            raise ValueError(f'{self.encoding!r} is not an encoding, such as "cp1250".') from None


def _is_row(number: object) -> bool:
    return isinstance(number, Integral) and 0 < int(number) < 2**31
