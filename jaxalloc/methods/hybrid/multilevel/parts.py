"""The parts of a form that the multilevel engine knows: the plain ones, and one each of five more kinds."""

from typing import Any, NamedTuple

from jaxalloc.form import Conflicts, Form, OverNets, OverTasks, Part, SharingPairs

LARGEST_TASK_LOAD = 2**31 - 1
"""The table of a limit over tasks has 32-bit entries, to save memory."""


class Parts(NamedTuple):
    sharing: SharingPairs | None = None
    """A cost on pairs that share a processor."""
    zone_conflicts: Conflicts | None = None
    net_cost: OverNets | None = None
    net_limit: OverNets | None = None
    task_limit: OverTasks | None = None


def sorted_parts(form: Form) -> tuple[Parts, list[Part]]:
    """The form's parts that are not plain: those that the engine knows, and the rest."""
    known: dict[str, Any] = {}
    rest = []
    for part in form.others:
        if (field := _field_for(part)) is None or field in known:
            rest.append(part)
        else:
            known[field] = part
    return Parts(**known), rest


def _field_for(part: Part) -> str | None:
    match part:
        case Conflicts() if part.zone_of is not None:
            return "zone_conflicts"
        case SharingPairs(most=None, zone_of=None):
            return "sharing"
        case OverNets():
            return "net_limit" if part.is_limit else "net_cost"
        case OverTasks() if part.highest <= LARGEST_TASK_LOAD:
            return "task_limit"
    return None
