"""Which code this is. Two commits can share a version number and still search differently."""

from jaxalloc.runtime.source import PACKAGE, fingerprint
from jaxalloc.version import VERSION

# Taken on import, so that it describes the code that was loaded even if the files change later.
BUILD = f"{VERSION}+{fingerprint(PACKAGE)}"
"""The version and the fingerprint of the source, such as "0.2.0+1a2b3c4d"."""
