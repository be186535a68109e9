"""Opening a log that may be compressed, within the limits on its size."""

import bz2
import codecs
import contextlib
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, Any

from slice_env.common import limits
from slice_env.common.errors import InputError
from slice_env.common.files import marked_encoding

ZIP = b"PK\x03\x04"
_OPENERS: dict[bytes, Callable[..., Any]] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, NotImplementedError)
_BLOCK = 2**24  # bytes, and so the longest line


def check_bytes(path: Path, size: int, unpacked: bool = True) -> None:
    if size > limits.LOG_BYTES:
        limit = f"the limit of {limits.LOG_BYTES >> 20:,} MB{' when unpacked' * unpacked}"
        raise InputError(f"{path} is larger than {limit}. Split or trim it.")


def check_rows(path: Path, rows: int) -> None:
    if rows > limits.LOG_ROWS:
        raise InputError(f"{path} has more rows than the limit of {limits.LOG_ROWS:,}. Split or trim it.")


def check_archive(archive: zipfile.ZipFile, path: Path) -> None:
    check_bytes(path, sum(member.file_size for member in archive.infolist()))


@contextlib.contextmanager
def open_bytes(path: Path) -> Iterator[IO[bytes]]:
    """The content, unpacked as it is read. A workbook is a zip file too, but is left whole."""
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is not an ordinary file. Name the log itself.")
        check_bytes(path, path.stat().st_size, unpacked=False)
        with path.open("rb") as file, _unpacked(file, path) as content:
            yield content
    except _DAMAGE as error:
        if cause := getattr(error, "strerror", None):
            raise InputError(f"Cannot read {path}: {cause}. Check the path.") from None
        raise InputError(f"{path} cannot be unpacked ({error}). Download or pack it again.") from None


def _unpacked(file: IO[bytes], path: Path) -> Any:
    start = file.read(8)
    if start.startswith(ZIP):
        archive = zipfile.ZipFile(file)
        members = [m for m in archive.infolist() if not m.is_dir() and not Path(m.filename).name.startswith(".")]
        check_archive(archive, path)
        if "[Content_Types].xml" not in archive.namelist():
            return archive.open(_only_log(members, path))
    file.seek(0)
    return next((opener(file) for magic, opener in _OPENERS.items() if start.startswith(magic)), file)


def _only_log(members: list[zipfile.ZipInfo], path: Path) -> zipfile.ZipInfo:
    logs = [m for m in members if not Path(m.filename).name.lower().startswith(("readme", "licen"))]
    if len(logs) != 1:
        names = ", ".join(member.filename for member in logs)[:300] or "nothing"
        raise InputError(f"{path} should hold one log, but holds {names}. Unpack it, and name the right file.")
    if logs[0].flag_bits & 1:
        raise InputError(f"{path} needs a password. Unpack it first.")
    return logs[0]


def scan_text(path: Path, encoding: str | None) -> tuple[str, bool]:
    """Check a text's size without holding it. Returns its encoding, and whether that is a guess."""
    with open_bytes(path) as file:
        block = file.read(_BLOCK)
        if block[257:262] == b"ustar":
            raise InputError(f"{path} is a tar archive. Unpack it, and name the log inside.")
        encoding = marked_encoding(block) or encoding
        try:
            "".encode(encoding or "utf-8")
        except LookupError:
            raise InputError(f"Unknown encoding {encoding!r}. Use a name such as cp1252 or utf-8.") from None
        decoder = codecs.getincrementaldecoder(encoding or "utf-8")()
        size, rows, guessed = 0, -1, False
        while block:
            line_ends = block.count(b"\n") or block.count(b"\r")
            size, rows = size + len(block), rows + line_ends
            check_rows(path, rows)
            check_bytes(path, size)
            if len(block) == _BLOCK and not line_ends:
                raise InputError(f"{path} has a line past the limit of {_BLOCK >> 20} MB. Give each request a line.")
            try:
                text = block.decode("latin-1") if guessed else decoder.decode(block, len(block) < _BLOCK)
            except UnicodeError:
                if encoding:
                    raise InputError(f"{path} is not valid {encoding} text. Save it again as UTF-8.") from None
                text, guessed = block.decode("latin-1"), True
            if "\0" in text:
                line = rows - line_ends + 2 + text.count("\n", 0, text.index("\0"))
                raise InputError(f"{path} is not a text file: line {line} holds a NUL. Save it as plain UTF-8 text.")
            block = file.read(_BLOCK)
    return "cp1252" if guessed else encoding or "utf-8", guessed


@contextlib.contextmanager
def open_lines(path: Path, encoding: str) -> Iterator[Iterator[str]]:
    """Lines with Unix ends, and without byte-order marks or DOS's mark of the end."""
    with open_bytes(path) as file, io.TextIOWrapper(file, encoding, errors="replace") as text:
        yield (line.strip("\ufeff\x1a") for line in text)
