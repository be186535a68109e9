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
from typing import IO, Any, NoReturn

from slice_env.common import limits
from slice_env.common.errors import InputError
from slice_env.common.files import marked_encoding

_GZIP, _ZIP = b"\x1f\x8b", b"PK\x03\x04"
_OPENERS: dict[bytes, Callable[..., Any]] = {_GZIP: gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, NotImplementedError)
_BLOCK = 2**24  # bytes, and so the longest line


def refuse_size(path: Path, unpacked: bool = False) -> NoReturn:
    limit = f"the limit of {limits.LOG_BYTES >> 20:,} MB{' when unpacked' * unpacked}"
    raise InputError(f"{path} is larger than {limit}. Split or trim it.")


def check_rows(path: Path, rows: int) -> None:
    if rows > limits.LOG_ROWS:
        raise InputError(f"{path} has more rows than the limit of {limits.LOG_ROWS:,}. Split or trim it.")


def check_archive(archive: zipfile.ZipFile, path: Path) -> None:
    if sum(member.file_size for member in archive.infolist()) > limits.LOG_BYTES:
        refuse_size(path, unpacked=True)


@contextlib.contextmanager
def open_bytes(path: Path) -> Iterator[IO[bytes]]:
    """The content, unpacked as it is read. A workbook is a zip file too, but is left whole."""
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is not an ordinary file. Name the log itself.")
        if path.stat().st_size > limits.LOG_BYTES:
            refuse_size(path)
        with path.open("rb") as file, _unpacked(file, path) as content:
            yield content
    except _DAMAGE as error:
        if cause := getattr(error, "strerror", None):
            raise InputError(f"Cannot read {path}: {cause}. Check the path.") from None
        raise InputError(f"{path} cannot be unpacked ({error}). Download or pack it again.") from None


def _unpacked(file: IO[bytes], path: Path) -> Any:
    start = file.read(8)
    if start.startswith(_GZIP):  # it ends with its size, which spares unpacking it unless that is false
        file.seek(-4, io.SEEK_END)
        if int.from_bytes(file.read(), "little") > limits.LOG_BYTES and _is_long(file):
            refuse_size(path, unpacked=True)
    elif start.startswith(_ZIP):
        archive = zipfile.ZipFile(file)
        members = [m for m in archive.infolist() if not m.is_dir() and not Path(m.filename).name.startswith(".")]
        check_archive(archive, path)
        if "[Content_Types].xml" not in archive.namelist():
            return archive.open(_only_log(members, path))
    file.seek(0)
    return next((opener(file) for magic, opener in _OPENERS.items() if start.startswith(magic)), file)


def _is_long(file: IO[bytes]) -> bool:
    """A file that was cut short ends with any size at all, and should be called damaged."""
    file.seek(0)
    return len(gzip.open(file).read(_BLOCK)) >= min(_BLOCK, limits.LOG_BYTES)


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
            if size > limits.LOG_BYTES:
                refuse_size(path, unpacked=True)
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
