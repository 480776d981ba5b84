"""A file's bytes: unpacked, within the limits, and in a known encoding."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

from indextrack.core.errors import DataError
from indextrack.feeds.findings import Findings
from indextrack.feeds.parsing import size_limits
from indextrack.feeds.read_options import ReadOptions

_CHUNK = 2**20
_PACKERS: dict[bytes, Callable[..., Any]] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_MARKS = {
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_TABLE_SUFFIXES = ".csv .tsv .txt .dat .prn .xlsx .xlsm .xlsb .xls .ods .parquet .pq .gz .bz2 .xz .zip"
_DAMAGE = (
    OSError,
    EOFError,
    NotImplementedError,
    UnicodeError,
    zlib.error,
    lzma.LZMAError,
    zipfile.BadZipFile,
)
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "gb18030", "cp932", "cp949", "big5"]


class NotATableError(DataError):
    """The file is something else altogether, which a folder may hold beside its prices."""


def existing_file(path: str | Path) -> Path:
    try:
        file = Path(path).expanduser()
        if file.is_dir():
            raise DataError(f"{path} is a folder. Give a file.")
        if not file.is_file():
            raise DataError(f"There is no file {str(path)!r}. Check the path.")
        size = file.stat().st_size
    except (OSError, RuntimeError) as error:
        raise DataError(f"{path} cannot be opened ({error}). Check the path.") from None
    if not size:
        raise DataError(f"{file.name} is empty. Export or download it again.")
    size_limits.check_limit(file.name, size, size_limits.MAX_BYTES, "bytes")
    return file


def is_folder(path: str | os.PathLike[str]) -> bool:
    return os.path.isdir(os.path.expanduser(path))  # noqa: PTH111, PTH112 (these never raise)


def table_files(folder: Path) -> tuple[list[Path], list[str]]:
    """The files of `folder` that may be tables, and the names of all else in it that is not hidden."""
    try:
        entries = sorted(path for path in folder.iterdir() if not path.name.startswith((".", "~$")))
    except OSError as error:
        raise DataError(f"The folder {folder.name} cannot be listed ({error}). Check its rights.") from None
    files = [path for path in entries if path.is_file() and path.suffix.lower() in _TABLE_SUFFIXES.split()]
    size_limits.check_limit(folder.name, len(files), size_limits.MAX_DATES, "files")
    return files, sorted({path.name for path in entries} - {path.name for path in files})


@contextmanager
def opened(path: Path, *, unpack: bool = True) -> Iterator[IO[bytes]]:
    """The bytes of `path`, or of the one file packed in it. Damage met while reading is a `DataError`."""
    try:
        with ExitStack() as stack:
            file: IO[bytes] = stack.enter_context(path.open("rb"))
            magic = file.read(6) if unpack else b""
            file.seek(0)
            if magic.startswith(b"PK\x03\x04"):
                file = stack.enter_context(_only_member(stack.enter_context(zipfile.ZipFile(file)), path))
            for start, unpacker in _PACKERS.items():
                if magic.startswith(start):
                    file = stack.enter_context(unpacker(file))
            yield file
    except PermissionError:
        raise DataError(f"{path.name} may not be read. Close it elsewhere, or change its rights.") from None
    except _DAMAGE as error:
        raise DataError(f"{path.name} is damaged or cut short ({error}). Export it again.") from None


def _only_member(archive: zipfile.ZipFile, path: Path) -> IO[bytes]:
    members = [m for m in archive.infolist() if not m.is_dir() and not m.filename.startswith("__MACOSX")]
    if len(members) != 1:
        raise DataError(f"{path.name} holds {len(members)} files. Unpack it and give the folder.")
    size_limits.check_unpacked(path.name, members[0].file_size, path.stat().st_size)
    try:
        return archive.open(members[0])
    except RuntimeError:
        raise DataError(f"{path.name} has a password or an unusual packing. Unpack it first.") from None


def text_lines(path: Path, encoding: str) -> Generator[str]:
    with opened(path) as stream, io.TextIOWrapper(stream, encoding, newline="") as text:
        try:
            yield from text
        except UnicodeError as error:
            around = ""
            if isinstance(error, UnicodeDecodeError):
                around = f" near {bytes(error.object[max(error.start - 20, 0) : error.end + 10])!r}"
            raise DataError(
                f"{path.name} is not valid {encoding}{around}. Correct it, or give its --encoding."
            ) from None


def detect_encoding(path: Path, options: ReadOptions, findings: Findings) -> str:
    """Go through the file once, which also holds it to the limits before anything is kept."""
    with opened(path) as file:
        head = file.read(4096)
    marked = next((name for mark, name in _MARKS.items() if head.startswith(mark)), None)
    marked = marked or _unmarked_utf16(head)
    if not marked and re.search(rb"[\x01-\x08\x0e-\x19]|^\0{64}|^%PDF", head):
        raise NotATableError(f"{path.name} is not a table. Give CSV text, a workbook or a Parquet file.")
    foreign = _foreign_words(path)
    if marked:
        return marked
    as_utf8 = foreign.decode("utf-8", "replace")
    broken = as_utf8.count("\ufffd")
    if options.encoding and (broken or not options.hints_only):
        return options.encoding
    # Mostly sound UTF-8 is damaged UTF-8, which reading it will report.
    if not broken or sum(not letter.isascii() for letter in as_utf8) > 3 * broken:
        return "utf-8"
    guess = _code_page(foreign)
    if guess is None:
        raise DataError(f"{path.name} is not UTF-8. Name its encoding with --encoding, such as cp1252.")
    findings.add(
        "encoding",
        "Not UTF-8, so the encoding is a guess",
        [f"{path.name} ({guess})"],
        "If names look wrong, give --encoding.",
    )
    return guess


def _unmarked_utf16(head: bytes) -> str | None:
    even, odd = (head[start::2].count(0) > len(head) / 3 for start in (0, 1))
    return None if even == odd else "utf-16-be" if even else "utf-16-le"


def _foreign_words(path: Path) -> bytes:
    """A sample of the distinct cells that are not ASCII: all the evidence there is for an encoding."""
    words: dict[bytes, None] = {}
    size, packed = 0, path.stat().st_size
    with opened(path) as file:
        rest = b""
        while chunk := file.read(_CHUNK):
            size += len(chunk)
            size_limits.check_unpacked(path.name, size, packed)
            chunk = rest + chunk
            end = max(chunk.rfind(b"\n"), chunk.rfind(b"\r")) + 1
            rest = chunk[end:]
            size_limits.check_limit(path.name, len(rest), size_limits.MAX_LINE_BYTES, "bytes in a line")
            if len(words) < 1000:
                words |= _not_ascii(chunk[:end])
    return b" ".join(words | _not_ascii(rest))[:100_000].rsplit(b" ", len(words) >= 1000)[0]


def _not_ascii(text: bytes) -> dict[bytes, None]:
    if text.isascii():
        return {}
    return dict.fromkeys(cell for cell in re.split(rb'[,;\t\r\n"]', text) if not cell.isascii())


def _code_page(sample: bytes) -> str | None:
    # Accents, currency signs and no-break spaces stand alone or in pairs; other scripts run on.
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", sample):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else None
