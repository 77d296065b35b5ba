"""A file to be read, with the options that say how. Bytes become text here and nowhere else."""

import codecs
import os
import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from jaxalloc.formats.selection import EVERYTHING, Selection
from jaxalloc.model import limits
from jaxalloc.model.errors import InputError, did_you_mean, note, shown

PathLike = str | os.PathLike[str]

# UTF-32 first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_MEBIBYTE = 2**20
# Enough to tell UTF-16 without a byte-order mark by its zero bytes.
_SAMPLE_BYTES = 200
_CATALOG_OPTIONS = ("encoding", "decimal", "selection", "ignore_unknown_columns")
_CHOICES = {"decimal": ("point", "comma"), "matrix": ("once", "sum"), "objective": ("min", "max")}


@dataclass(frozen=True)
class Source:
    """`jaxalloc.read` describes the options."""

    path: Path
    parts: int | None = None
    catalog: PathLike | None = None
    encoding: str | None = None
    decimal: str | None = None
    matrix: str | None = None
    amalthea: str | None = None
    imbalance: float | str | None = None
    instance: int | None = None
    objective: str | None = None
    demands: PathLike | None = None
    bus: float | None = None
    period: float | None = None
    fd_speedup: float | None = None
    selection: Selection = EVERYTHING
    task_selection: Selection = EVERYTHING
    ignore_unknown_columns: bool | None = None

    def __post_init__(self) -> None:
        for option, choices in _CHOICES.items():
            if (value := getattr(self, option)) not in (None, *choices):
                raise InputError(f"--{option} must be {' or '.join(choices)}, but is {shown(value)}.")
        if not isinstance(self.ignore_unknown_columns, bool | None):
            found = shown(self.ignore_unknown_columns)
            raise InputError(f"--ignore-unknown-columns must be true or false, but is {found}.")

    @property
    def name(self) -> str:
        """The name of a problem whose file gives none."""
        stem = Path(os.path.abspath(self.path)).stem
        return "".join(c for c in stem if c.isprintable()).strip() or "problem"

    @property
    def is_folder(self) -> bool:
        return os.path.isdir(self.path)

    def catalog_file(self) -> "Source":
        """The file that `catalog` names, with the options that hold for it."""
        return Source(path_of(self.catalog), **{option: getattr(self, option) for option in _CATALOG_OPTIONS})

    def demands_file(self) -> "Source":
        """The file that `demands` names, with the options that hold for it."""
        options = (*_CATALOG_OPTIONS, "catalog", "matrix", "task_selection")
        return Source(path_of(self.demands), **{option: getattr(self, option) for option in options})

    def files(self) -> list[Path]:
        """The files in a folder, less hidden ones and the lock files of office programs."""
        try:
            return sorted(path for path in self.path.iterdir() if not path.name.startswith((".", "~")))
        except OSError as error:
            raise InputError(f"cannot read it: {error.strerror}.") from None

    @cached_property
    def data(self) -> bytes:
        """The content, if it is within the limit of size."""
        try:
            with open(self.path, "rb") as file:
                too_large = os.fstat(file.fileno()).st_size > limits.FILE_BYTES
                data = bytearray()
                # A pipe has no size to ask for.
                while not too_large and (chunk := file.read(_MEBIBYTE)):
                    data += chunk
                    too_large = len(data) > limits.FILE_BYTES
        except FileNotFoundError:
            raise InputError(f"there is no such file.{self._similar_file()}") from None
        except (OSError, ValueError) as error:
            raise InputError(f"cannot read it: {getattr(error, 'strerror', error)}.") from None
        if too_large:
            raise InputError(f"the file is larger than the limit of {limits.FILE_BYTES // _MEBIBYTE} MiB.")
        return bytes(data)

    @cached_property
    def text(self) -> str:
        """The content, with every kind of line end as a line feed."""
        text = self._decoded().lstrip("\ufeff").rstrip("\x1a\0")
        if "\0" in text:
            raise InputError("this is not a text file.")
        return re.sub("\r\r?\n|\r", "\n", text) if "\r" in text else text

    @property
    def nonempty_text(self) -> str:
        """As `text`, for the formats in which an empty file means nothing."""
        if not self.text or self.text.isspace():
            raise InputError("the file is empty.")
        return self.text

    def _decoded(self) -> str:
        """By the byte-order mark, the option, the look of UTF-16 or an XML declaration. Else UTF-8 or Windows-1252."""
        data = self.data
        encoding = next((name for mark, name in _MARKS if data.startswith(mark)), self.encoding)
        if encoding is None and b"\0" in (start := data[:_SAMPLE_BYTES].rstrip(b"\0")):
            encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
        if encoding is None and (declared := re.match(rb"<\?xml[^>]*encoding=.((?i:iso|windows|cp)[\w-]+)", data)):
            encoding = declared[1].decode()
        try:
            return data.decode(encoding or "utf-8")
        except LookupError:
            raise InputError(f"the encoding {shown(encoding)} is not known. Try utf-8, cp1252 or cp1250.") from None
        except UnicodeError as error:
            position = getattr(error, "start", 0)
        line = data.count(b"\n", 0, position) + 1
        # Bytes that Windows-1252 lacks, or an accented letter in UTF-8, which it would turn into two others.
        if encoding is not None or re.search(b"[\0\x81\x8d\x8f\x90\x9d]|\xc3[\x80-\xbf]", data):
            raise InputError(
                f"line {line}: this is not {encoding or 'utf-8'} text. Save it as UTF-8, or give --encoding."
            )
        around = data[max(0, position - 10) : position + 10].decode("cp1252")
        sample = shown(around.replace("\r", "").replace("\n", " "))
        note(f"{self.path}: not UTF-8, so read as Windows-1252. If {sample} in line {line} is wrong, give --encoding.")
        return data.decode("cp1252")

    def _similar_file(self) -> str:
        try:
            hint = did_you_mean(self.path.name, os.listdir(self.path.parent))
        except OSError:
            return ""
        return hint if "Did you mean" in hint else ""


def path_of(path: object) -> Path:
    """What the user gave as a path, checked."""
    if not isinstance(path, str | os.PathLike) or not os.fspath(path):
        raise InputError(f"expected the path of a file, but found {shown(path)}.")
    return Path(path)
