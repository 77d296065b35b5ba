"""The default method. docs/hybrid.md describes its stages."""

from jaxalloc.methods.hybrid.search import HybridSearch
from jaxalloc.methods.hybrid.stages import run

__all__ = ["HybridSearch", "run"]
