"""The lowered form of a problem: what every search, bound and presolve reads. Nothing here knows a term by name.

A `Form` is a catalog with capacities, and any number of parts. Each part is a sum over tasks, pairs, nets or
processors, and is either a cost or a limit. `jaxalloc.terms` makes the parts, and docs/architecture.md shows how.
"""

from jaxalloc.form.form import Form, Merit, of_kind
from jaxalloc.form.nets import Nets, OverNets
from jaxalloc.form.pairs import Conflicts, CutPairs, SharingPairs
from jaxalloc.form.part import Part
from jaxalloc.form.processors import OverProcessors, Quota
from jaxalloc.form.tasks import OverTasks

__all__ = [
    "Conflicts",
    "CutPairs",
    "Form",
    "Merit",
    "Nets",
    "OverNets",
    "OverProcessors",
    "OverTasks",
    "Part",
    "Quota",
    "SharingPairs",
    "of_kind",
]
