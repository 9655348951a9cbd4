"""Unpacking zip, gzip, bzip2 and xz files, within a limit."""

import bz2
import gzip
import lzma
import re
import shutil
import zlib
from collections.abc import Container, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from zipfile import ZIP_DEFLATED, ZIP_STORED, BadZipFile, ZipFile

from ivlib.errors import listing

# A file may unpack to FLOOR bytes, or to RATIO times its size. Real tables shrink about tenfold.
FLOOR, RATIO = 10**9, 100
_OPENERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, rb"BZh\d1AY": bz2.open, b"\xfd7zX": lzma.open}
_DAMAGE = OSError, EOFError, RuntimeError, UnicodeError, BadZipFile, zlib.error, lzma.LZMAError


@contextmanager
def unpacked(file: Path, suffixes: Container[str]) -> Iterator[Path]:
    """The file itself if it is plain or a workbook; else a temporary copy of the data in it."""
    limit = max(FLOOR, RATIO * file.stat().st_size)
    with ExitStack() as stack:
        for _ in range(4):  # a zip may hold an R file, which is itself compressed
            with open(file, "rb") as raw:
                start = raw.read(8)
            try:
                stream, name = _content(file, start, suffixes, limit, stack)
                if stream is None:
                    break
                file = Path(stack.enter_context(TemporaryDirectory()), name)
                with stream, open(file, "wb") as copy:
                    shutil.copyfileobj(stream, copy)
            except _DAMAGE as error:
                raise ValueError(
                    f"it is damaged or locked, and does not unpack ({error}). Download it again, "
                    "or unpack it yourself."
                ) from None
        else:
            raise ValueError("it is an archive of archives. Unpack it yourself.")
        yield file


def _content(
    file: Path, start: bytes, suffixes: Container[str], limit: int, stack: ExitStack
) -> tuple[Any, str]:
    """The stream of what is packed in the file (None if nothing is) and its name."""
    for mark, opener in _OPENERS.items():
        if re.match(mark, start):
            stream = stack.enter_context(opener(file))
            while stream.read(1 << 20):  # these formats do not state their size
                _check(stream.tell(), limit)
            stream.seek(0)
            return stream, _bare(file.name)
    if not start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return None, ""
    archive = stack.enter_context(ZipFile(file))
    _check(sum(member.file_size for member in archive.infolist()), limit)
    if any(each.compress_type not in (ZIP_STORED, ZIP_DEFLATED) for each in archive.infolist()):
        raise ValueError("it is packed by an unusual method. Unpack it yourself.")
    if "[Content_Types].xml" in archive.namelist():
        return None, ""
    names = [name for name in archive.namelist() if not Path(name).name.startswith(".")]
    data = [name for name in names if Path(_bare(name)).suffix.lower() in suffixes]
    data = [name for name in data if not name.lower().endswith(".txt")] or data  # not its notes
    if len(data) != 1:
        raise ValueError(
            f"it holds {len(data) or 'no'} data files (found: {listing(data or names)}). Unpack "
            "it and read the one you want, or save the data as CSV."
        )
    return archive.open(data[0]), re.split(r"[/\\:]", data[0])[-1]


def _bare(name: str) -> str:
    return re.sub(r"(?i)(?<=.)\.(gz|bz2|xz)$", "", name)


def _check(size: int, limit: int) -> None:
    if size > limit:
        raise ValueError(
            f"it unpacks to more than {limit / 1e9:.3g} GB, the limit for a file of its size. If "
            "it really is a table, unpack it yourself or save it uncompressed."
        )
