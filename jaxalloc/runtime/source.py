"""Tell one state of the package's source from another."""

import hashlib
from pathlib import Path

PACKAGE = Path(__file__).parents[1]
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
