"""Which code this is. Two commits can share a version number and still search differently."""

import hashlib
from pathlib import Path

from jaxalloc.version import VERSION

PACKAGE = Path(__file__).parents[2]
FINGERPRINT_DIGITS = 8


def fingerprint(package: Path) -> str:
    """A hash of the package's modules: the same for a checkout and its wheel, whatever their line ends."""
    digest = hashlib.sha256()
    for name in sorted(file.relative_to(package).as_posix() for file in package.rglob("*.py")):
        # Editors leave copies under names that cannot be imported.
        if all(part.isidentifier() for part in name.removesuffix(".py").split("/")):
            source = (package / name).read_bytes().replace(b"\r\n", b"\n")
            digest.update(name.encode() + b"\0" + source + b"\0")
    return digest.hexdigest()[:FINGERPRINT_DIGITS]


# Taken on import, so that it describes the code that was loaded even if the files change later.
BUILD = f"{VERSION}+{fingerprint(PACKAGE)}"
"""The version and the fingerprint of the source, such as "0.2.0+1a2b3c4d"."""
