"""Checks on names, which the terms and the readers share."""

from collections.abc import Collection, Iterable, Iterator, Mapping

from jaxalloc.model.entities import Amounts, Processor, Task
from jaxalloc.model.errors import InputError, did_you_mean
from jaxalloc.model.numbers import Number

UNNAMED_RESOURCE = "load"


def resource_names(tasks: Iterable[Task], processors: Iterable[Processor]) -> tuple[str, ...]:
    amounts = [processor.capacity for processor in processors]
    if not any(isinstance(amount, Mapping) for amount in amounts):
        amounts = [amount for _, amount in demands_of(tasks)]
    names = dict.fromkeys(name for amount in amounts if isinstance(amount, Mapping) for name in amount)
    return tuple(names) or (UNNAMED_RESOURCE,)


def unique_names(names: list[str], what: str) -> dict[str, int]:
    if not names:
        raise InputError(f"the problem has no {what}.")
    seen: dict[str, int] = {}
    for number, name in enumerate(names, start=1):
        if seen.setdefault(name, number) != number:
            raise InputError(f'{what}, entry {number}: the name "{name}" is already that of entry {seen[name]}.')
    return seen


def require_known(names: Iterable[str], known: Collection[str], subject: str, kind: str) -> None:
    for name in names:
        if name not in known:
            raise InputError(f'{subject} "{name}", which is not {kind}.{did_you_mean(name, known)}')


def demands_of(tasks: Iterable[Task]) -> Iterator[tuple[str, Amounts]]:
    """Every demand, with its place for a message."""
    for task in tasks:
        yield f'task "{task.name}": demand', task.demand
        for entry, amount in task.demand_on.items():
            yield f'task "{task.name}": demand_on.{entry}', amount


def check_share(share: Number) -> Number:
    if not 0 < share <= 1:
        raise InputError(f"max_utilization must be above 0 and at most 1 (0.8 means 80%), but is {share}.")
    return share
