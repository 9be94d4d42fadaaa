"""Unpacking compressed files and archives, without ever passing the limit on size."""

import bz2
import gzip
import io
import lzma
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable
from pathlib import PurePosixPath
from typing import Any

import pyarrow as pa

from .options import TableError, check_size
from .words import listed, word_key

ZIP_START = b"PK\x03\x04"
# What the libraries raise for a damaged, encrypted or unsupported file.
UNPACKING_ERRORS = (
    *(OSError, EOFError, ValueError, RuntimeError, OverflowError),
    *(zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError),
)
# The first bytes of each compressed format, and the function that opens it.
_OPENERS: dict[bytes, Callable[[io.BytesIO], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
    rb"\x28\xb5\x2f\xfd": lambda file: pa.CompressedInputStream(file, "zstd"),
    rb"\x04\x22\x4d\x18": lambda file: pa.CompressedInputStream(file, "lz4"),
}
_TABLE_ENDING = re.compile(r"\.(csv|tsv|tab|arff|dat|data|xls[xmb]?|ods|parquet)(\.\w+)?$", re.I)
_DOCUMENT = re.compile(r"^(read_?me|licen[cs]e)|\.(md|pdf|html?|names|docx?)$", re.I)
# A .tar.gz has two layers. The limit stops an archive that contains itself.
_MAX_LAYERS = 4
_CHUNK_BYTES = 1 << 20


def unpack(content: bytes, member: str | None, notes: list[str]) -> tuple[bytes, str | None]:
    """Return the unpacked content. Content that is not packed is returned as it is.

    `member` chooses among the files of an archive. It is returned too, or None once it has been
    used, because the same flag also chooses a workbook's sheet.
    """
    try:
        for _ in range(_MAX_LAYERS):
            file = io.BytesIO(content)
            if opener := next(
                (f for start, f in _OPENERS.items() if re.match(start, content)), None
            ):
                content = read_limited(opener(file))
            elif content.startswith(ZIP_START) and not _is_workbook(
                zipped := zipfile.ZipFile(file)
            ):
                names = [entry.filename for entry in zipped.infolist() if entry.file_size]
                name, member = _choose(names, member, notes)
                content = read_limited(zipped.open(name))
            elif content[257:263] in (b"ustar\0", b"ustar ") and b"\0" in content[:257]:
                with tarfile.open(fileobj=file, mode="r:") as tar:
                    name, member = _choose([e.name for e in tar if e.isfile()], member, notes)
                    content = read_limited(tar.extractfile(name))
            else:
                return content, member
    except TableError:
        raise
    except UNPACKING_ERRORS as error:
        what = "xlsx, ods or zip file" if content.startswith(ZIP_START) else "compressed file"
        raise TableError(f"It is not a readable {what} ({error}).") from error
    raise TableError("It is an archive inside other archives. Unpack it first.")


def read_limited(file: Any) -> bytes:
    """Read a binary file to its end, or raise a `TableError` as soon as it is over the limit."""
    content = io.BytesIO()
    while chunk := file.read(_CHUNK_BYTES):
        content.write(chunk)
        check_size(content.tell())
    return content.getvalue()


def _is_workbook(archive: zipfile.ZipFile) -> bool:
    names = archive.namelist()
    return "content.xml" in names or any(name.startswith("xl/") for name in names)


def _choose(names: list[str], member: str | None, notes: list[str]) -> tuple[str, str | None]:
    """Return the name of the archive's table, and `member` if that was not needed to find it."""
    # macOS adds a hidden file beside each real one.
    files = {name: PurePosixPath(name).name for name in names}
    files = {name: file for name, file in files.items() if not file.startswith(".")}
    if member is not None:
        named = [name for name in files if word_key(member) in map(word_key, (name, files[name]))]
        if len(named) == 1:
            return named[0], None
    tables = [name for name in files if not _DOCUMENT.search(files[name])]
    tables = [name for name in tables if _TABLE_ENDING.search(name)] or tables
    if not tables:
        raise TableError("It is an archive without a table.")
    if len(tables) > 1:
        raise TableError(f"It is an archive of {listed(tables)}. Choose one with --sheet.")
    if len(files) > 1:
        notes.append(f"Read {tables[0]!r} from the archive; --sheet chooses another file.")
    return tables[0], member
