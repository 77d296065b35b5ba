"""A model that is saved compressed: a zip archive under the same suffix."""

import io
import zipfile
from pathlib import PurePosixPath

from jaxalloc.model import limits
from jaxalloc.model.errors import InputError, shown

SIGNATURE = b"PK\x03\x04"
# With these methods zipfile never unpacks more than a member declares, so the declared sizes can be trusted.
_BOUNDED_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)


def unpacked(data: bytes, suffix: str) -> list[tuple[str, bytes]]:
    """The name and the content of each member with this suffix, or else of the only one."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = _chosen(archive.infolist(), suffix)
            if (size := sum(member.file_size for member in members)) > limits.FILE_BYTES:
                raise InputError(f"it unpacks to {size:,} bytes, and the limit is {limits.FILE_BYTES // 2**20} MiB.")
            if any(member.compress_type not in _BOUNDED_METHODS for member in members):
                raise InputError("it is compressed by an unusual method. Unpack it first.")
            return [(member.filename, archive.open(member).read(member.file_size + 1)) for member in members]
    except InputError:
        raise
    except Exception as error:  # A damaged archive can fail anywhere in zipfile or zlib.
        raise InputError(f"this is not a readable zip archive: {shown(str(error))}.") from None


def _chosen(members: list[zipfile.ZipInfo], suffix: str) -> list[zipfile.ZipInfo]:
    # macOS adds a hidden twin of each file.
    files = [each for each in members if not each.is_dir() and not PurePosixPath(each.filename).name.startswith(".")]
    models = [each for each in files if each.filename.lower().endswith(suffix)]
    if not models and len(files) != 1:
        raise InputError(f"this zip archive holds no {suffix} file.")
    return models or files
