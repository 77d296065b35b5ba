"""The default method's search for large problems: multilevel annealing on the host. See docs/large.md."""

from jaxalloc.methods.hybrid.multilevel.search import KNOWN_TERMS, MultilevelSearch, suits

__all__ = ["KNOWN_TERMS", "MultilevelSearch", "suits"]
