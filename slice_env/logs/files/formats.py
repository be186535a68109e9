"""Telling a log's format from its content, and the formats that pandas reads."""

import contextlib
import dataclasses
import functools
import io
import itertools
import json
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd

from slice_env.common.arrays import Ints
from slice_env.common.errors import InputError
from slice_env.logs.cells import SAMPLE_ROWS, TEXT, Sheet, Texts
from slice_env.logs.files.delimited import Score, text_sheet
from slice_env.logs.files.unpacking import (
    ZIP,
    check_archive,
    check_bytes,
    check_rows,
    open_bytes,
    open_lines,
    scan_text,
)

_WORKBOOKS = (ZIP, b"\xd0\xcf\x11\xe0")
_CHUNK = 20_000  # records
_DECODE = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str).decode  # numbers stay as spelt
_REMARKS = ("```", "//", "#")


def open_sheet(path: Path, encoding: str | None, score: Score) -> Sheet:
    with open_bytes(path) as file:
        start = file.read(4)
        file.seek(0)
        if start == b"PAR1":
            return _parquet_sheet(file, path)
        if start in _WORKBOOKS:
            return _workbook_sheet(file, path, score, modern=start == ZIP)
    encoding, guessed = scan_text(path, encoding)
    with open_lines(path, encoding) as lines:
        head = [line for line in itertools.islice(lines, 20) if line.strip() and not line.startswith(_REMARKS)]
    if not "".join("".join(line[:100] for line in head).split()).startswith(('[{"', '{"')):
        return text_sheet(path, functools.partial(open_lines, path, encoding), score, guessed)
    with open_lines(path, encoding) as lines:
        if len(head) > 1 and head[0].lstrip().startswith("{") and head[0].rstrip().endswith("}"):
            frame = _json_frame(lines, path)
            return frame_sheet(frame, path, np.asarray(frame.index), guessed)
        return frame_sheet(_json_list("".join(lines), path), path, None, guessed)


def frame_sheet(frame: pd.DataFrame, path: Path, lines: Ints | None = None, guessed_encoding: bool = False) -> Sheet:
    """Values become text, so that every format is read by the same rules. Without `lines`, rows count from 0."""
    check_rows(path, len(frame))
    if frame.empty:
        raise InputError(f"{path} has no requests. Add a row for each.")
    if any(name is not None and name not in frame for name in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    elif isinstance(frame.index, pd.DatetimeIndex) and frame.index.name is None:
        frame = frame.reset_index(names="datetime", allow_duplicates=True)

    def read(positions: Sequence[int]) -> tuple[list[Texts], Ints]:
        return [_texts(frame.iloc[:, n]) for n in positions], np.arange(len(frame)) if lines is None else lines

    header = [str(name).strip() for name in frame.columns]
    sample = [_texts(column) for _, column in frame[:SAMPLE_ROWS].items()]
    return Sheet(
        path, header, sample, read, place="row" if lines is None else "line", guessed_encoding=guessed_encoding
    )


def _texts(column: pd.Series) -> Texts:
    zoned = isinstance(column.dtype, pd.DatetimeTZDtype)
    if zoned and (local := column.dt.tz_localize(None)).equals(local.dt.normalize()):
        column, zoned = local, False  # days, which in UTC would be some hour of the day before
    if column.dtype.kind == "M":
        moments = (column.dt.tz_convert(None) if zoned else column).to_numpy()
        texts = np.datetime_as_string(moments, timezone="UTC" if zoned else "naive").astype(TEXT)
    else:
        if column.dtype.kind == "f" and (column.abs() < 2**53).any() and (column.dropna() % 1 == 0).all():
            with contextlib.suppress(TypeError, OverflowError):  # class 1, which a gap in its column made 1.0
                column = column.astype("Int64")
        texts = np.array([str(value).strip() for value in column], TEXT)
    texts[column.isna().to_numpy()] = ""
    return texts


@contextlib.contextmanager
def _optional_reader(path: Path, kind: str, package: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):  # of styles and the like
            yield
    except ImportError:
        raise InputError(f"{path} is {kind}. To read it, run `pip install {package}`, or save it as CSV.") from None
    except InputError:
        raise
    except Exception as error:  # each reader has errors of its own
        raise InputError(f"{path} is damaged, or is not {kind} ({error}). Save it again, or as CSV.") from None


def _parquet_sheet(file: IO[bytes], path: Path) -> Sheet:
    with _optional_reader(path, "a Parquet file", "pyarrow"):
        from pyarrow import parquet

        reader = parquet.ParquetFile(file)
        check_rows(path, reader.metadata.num_rows)
        check_bytes(path, sum(reader.metadata.row_group(n).total_byte_size for n in range(reader.num_row_groups)))
        return frame_sheet(reader.read().to_pandas(), path)


def _workbook_sheet(file: IO[bytes], path: Path, score: Score, modern: bool) -> Sheet:
    """A worksheet may have titles and empty rows, so it is read as the CSV file that it would be saved as."""
    with _optional_reader(path, "a workbook", "openpyxl" if modern else "xlrd"):
        if modern:  # it may have come out of another archive
            check_archive(zipfile.ZipFile(file), path)
        sheets = pd.read_excel(file, sheet_name=None, header=None, dtype=object, keep_default_na=False)
    name = max(sheets, key=lambda name: len(sheets[name]))
    text = sheets[name].map(_cell_text).to_csv(sep=";", header=False, index=False)
    others = ", ".join(repr(other) for other, frame in sheets.items() if other != name and len(frame))
    notes = [f"Only the longest sheet of {path.name}, {name!r}, was read, and not {others}."] if others else []
    return dataclasses.replace(text_sheet(path, lambda: io.StringIO(text, newline=None), score), notes=notes)


def _cell_text(cell: Any) -> str:
    """A number gets a fourth decimal, so that only a cell of text such as "1.234" is in doubt."""
    text = str(cell).replace("\n", " ")
    return text + "0" if isinstance(cell, float) and text[-4:-3] == "." else text


def _json_list(text: str, path: Path) -> pd.DataFrame:
    """A list of objects. A web service's answer often has it inside another object."""
    try:
        records = _DECODE(text)
        if isinstance(records, dict):
            lists = [value for value in records.values() if isinstance(value, list) and dict in map(type, value)]
            records = max(lists, key=len, default=[records])
        return pd.DataFrame([_flat(record) for record in records], dtype=object)
    except (ValueError, AttributeError, RecursionError) as error:
        raise InputError(f"{path} is not a JSON list of objects ({error}). Give each request an object.") from None


def _json_frame(lines: Iterator[str], path: Path) -> pd.DataFrame:
    """A row for each object, indexed by its line."""
    records = _json_records(lines, path)
    frames = []
    while chunk := dict(itertools.islice(records, _CHUNK)):
        frames.append(pd.DataFrame(list(chunk.values()), index=list(chunk), dtype=object))
    return pd.concat(frames) if frames else pd.DataFrame()


def _json_records(lines: Iterator[str], path: Path) -> Iterator[tuple[int, dict[str, Any]]]:
    for number, line in enumerate(lines, 1):
        if not line.strip() or line.startswith(_REMARKS):
            continue
        try:
            yield number, _flat(_DECODE(line))
        except (ValueError, AttributeError, RecursionError) as error:
            cause = getattr(error, "msg", "not an object")
            raise InputError(
                f"{path}, line {number}: {cause}. JSON Lines has one whole object on each line. For other JSON, "
                "give scenario_from_log a DataFrame."
            ) from None


def _flat(record: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """An object inside another gives columns such as "request.model". Lists are left out."""
    flat: dict[str, Any] = {}
    for key, value in record.items():
        if isinstance(value, dict):
            flat |= _flat(value, f"{prefix}{key}.")
        elif not isinstance(value, list):
            flat[prefix + key] = value
    return flat
