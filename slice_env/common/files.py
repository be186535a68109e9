"""Reading text as people save it, and writing files that are never left half done."""

import codecs
import contextlib
import errno
import io
import json
import os
import re
import time
import unicodedata
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from slice_env.common.errors import InputError

# UTF-32 first: its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_RETRY_SECONDS = (0.01, 0.03, 0.1, 0.3, 0.6)


class DiskFullError(OSError):
    def __init__(self, path: Path) -> None:
        super().__init__(errno.ENOSPC, os.strerror(errno.ENOSPC), str(path))

    def __str__(self) -> str:
        return (
            f"The disk is full: no space is left for {self.filename}. Free some, then run the same command again. "
            "What was already saved is kept."
        )


class FileInUseError(PermissionError):
    def __init__(self, path: Path) -> None:
        super().__init__(errno.EACCES, "another program has it open, or it is protected", str(path))

    def __str__(self) -> str:
        return (
            f"Cannot replace {self.filename}: {self.strerror}. Close it, then run the same command again. "
            "What was already saved is kept."
        )


def check_disk_space(error: OSError, path: Path) -> None:
    """Raise `DiskFullError` if that is why writing to `path` failed."""
    if error.errno in (errno.ENOSPC, errno.EDQUOT):
        raise DiskFullError(path) from None


class Text(NamedTuple):
    content: str
    guessed: bool  # in some legacy code page, so letters outside ASCII may be wrong


def read_text(path: Path, most_bytes: int) -> Text:
    """Decode a text file and give it Unix line ends."""
    try:
        if path.stat().st_size > most_bytes:
            raise InputError(f"{path} is larger than the limit of {most_bytes >> 20:,} MB. Split or trim it.")
        with path.open("rb") as file:
            raw = file.read(most_bytes)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    encoding = marked_encoding(raw)
    try:
        content, guessed = raw.decode(encoding or "utf-8"), False
    except UnicodeError:
        if encoding:
            raise InputError(f"{path} is not valid {encoding} text. Save it again as UTF-8.") from None
        content, guessed = raw.decode("cp1252", errors="replace"), True
    if "\0" in content:
        raise InputError(f"{path} is not a text file. Unpack it, or save it as plain UTF-8 text.")
    return Text(content.strip("\ufeff\x1a").replace("\r\n", "\n").replace("\r", "\n"), guessed)


def marked_encoding(raw: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if raw.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero in every other byte.
    head = raw[:400]
    if head[1::2].count(0) > len(head) / 4:
        return "utf-16-le"
    if head[::2].count(0) > len(head) / 4:
        return "utf-16-be"
    return None


def plain_key(key: str) -> str:
    """A key or column name without the letter case and spacing that people vary."""
    return re.sub(r"[\s_-]+", "_", unicodedata.normalize("NFKC", key).strip().casefold())


def write_atomically(path: Path, content: str | bytes) -> None:
    """Write a file so that a kill leaves either the old one or the new one."""
    scratch = path.with_name(f".{path.name}.{os.getpid()}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with scratch.open("wb") as file:
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        _replace(scratch, path)
    except FileInUseError:
        raise
    except OSError as error:
        check_disk_space(error, path)
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        with contextlib.suppress(OSError):
            scratch.unlink()


def _replace(scratch: Path, path: Path) -> None:
    """Windows refuses while either file is open elsewhere. A virus scanner or an indexer holds one for a moment."""
    for pause in (0, *_RETRY_SECONDS):
        time.sleep(pause)
        with contextlib.suppress(PermissionError):
            scratch.replace(path)
            return
    raise FileInUseError(path)


def remove_leftovers(folder: Path) -> None:
    """Delete the half-written files of a writer that was killed."""
    for scratch in folder.glob(".*.tmp"):
        if re.fullmatch(r"\..+\.\d+\.tmp", scratch.name):
            with contextlib.suppress(OSError):
                scratch.unlink()


def write_json(path: Path, content: Mapping[str, Any]) -> None:
    write_atomically(path, json.dumps(content, indent=2, ensure_ascii=False) + "\n")


def read_json(path: Path, format_version: int) -> dict[str, Any]:
    """Read one of our own JSON files, refusing a format newer than `format_version`."""
    try:
        content: dict[str, Any] = json.loads(read_text(path, 2**26).content)
        newer = content["format_version"] > format_version
    except (json.JSONDecodeError, KeyError, TypeError):
        raise InputError(f"{path} is damaged or was not written by slice-env. Write it again.") from None
    if newer:
        raise InputError(
            f"{path} has format version {content['format_version']}, and this release reads up to "
            f"{format_version}. Upgrade slice-env."
        )
    return content


def write_arrays(path: Path, arrays: Mapping[str, Any]) -> None:
    buffer = io.BytesIO()
    np.savez(buffer, **arrays)
    write_atomically(path, buffer.getvalue())


def read_arrays(path: Path) -> dict[str, NDArray[Any]]:
    """Read an .npz file. One that holds pickled objects is refused."""
    try:
        with path.open("rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as arrays:
            return {name: np.asarray(arrays[name]) for name in arrays}
    except (OSError, ValueError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"Cannot read {path} as plain arrays ({error}). Copy or write it again.") from None


def refuse_existing(path: Path) -> None:
    if path.exists():
        raise InputError(f"{path} already exists. Choose another name, or delete it first.")


def write_new(path: Path, content: str | bytes) -> None:
    refuse_existing(path)
    try:
        write_atomically(path, content)
    except DiskFullError:
        raise
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another place.") from None
