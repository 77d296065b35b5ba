"""Check the keys and values of `vary` and `scenarios`, and turn each value into a change to any variant."""

import dataclasses
import fnmatch
import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from jaxalloc.experiments.engine.jobs import Change
from jaxalloc.experiments.studies.space import Catalog, Space, Variant, task_count
from jaxalloc.formats.catalog import catalog_by_options, catalog_options
from jaxalloc.formats.sheets.cells import names_in
from jaxalloc.formats.sheets.money import MoneyUnit
from jaxalloc.formats.stated_money import collecting_units, mismatch
from jaxalloc.model.caveats import caveat, collecting_caveats
from jaxalloc.model.entities import Processor, amounts_of, entities_of, list_of, name_of, names_of
from jaxalloc.model.errors import InputError, did_you_mean, located, shown
from jaxalloc.model.numbers import Number, exact, quantity, whole
from jaxalloc.model.problem import Problem
from jaxalloc.model.validation import check_share, require_known
from jaxalloc.terms import bus

OF_MOVES = ("max_moves", "move_cost")
KEYS = (
    "catalog",
    "without",
    "price",
    "price_scale",
    "capacity",
    "demand_scale",
    "link_scale",
    "max_utilization",
    "bus",
    *OF_MOVES,
)
BY_RESOURCE = ("demand_scale", "max_utilization")
NAME = "name"
"""The column that names the rows of a table of scenarios."""


class Choice(NamedTuple):
    """One value of one key, as checked, and the change that it makes."""

    value: Any
    apply: Callable[[Variant], Variant]
    sets: frozenset[tuple[str, ...]] = frozenset()
    """The numbers that it replaces, each as a path of keys."""


Axes = dict[str, list[Choice]]
Table = dict[str, dict[str, Choice]]
"""By the name of each row, the choices of the cells that are filled."""


def axes_of(
    problem: Problem, vary: object, rows: Mapping[str, Mapping[str, Any]], change: Change
) -> tuple[Space, Axes, Table]:
    """The study's space, the choices of each key of `vary` in the order given, and those of `ScenarioTable.rows`."""
    if not isinstance(vary, Mapping):
        raise InputError(f"vary must be a table of keys and their lists of values, but is {shown(vary)}.")
    lists = flattened(vary, "vary")
    catalogs = catalogs_of(problem, lists["catalog"], Path()) if "catalog" in lists else {}
    of_moves = [f"vary.{key}" for key in OF_MOVES if key in lists]
    of_moves += [f"{place}: {key}" for place, row in rows.items() for key in OF_MOVES if row.get(key) is not None]
    if of_moves and change.current is None:
        raise InputError(f"{of_moves[0]} needs a current design to count moves from. Give one as current.")
    if of_moves and change.max_moves is None:
        # Add a limit that cannot bind, so that all scenarios have the same types and can share designs.
        change = change._replace(max_moves=task_count(problem))
    space = Space(problem, catalogs, change)
    axes = {}
    for key, values in lists.items():
        with located("vary"):
            _check_key(key)
        with located(f"vary.{key}"):
            given = catalogs if key == "catalog" else _values(values)
            axes[key] = _distinct([_choice(space, key, value) for value in given])
    with located("vary"):
        _refuse_overlaps(axes)
    return space, axes, _table(space, axes, rows)


def _table(space: Space, axes: Axes, rows: Mapping[str, Mapping[str, Any]]) -> Table:
    """A row without a name is called by its number, counting from 1."""
    table: Table = {}
    for number, (place, row) in enumerate(rows.items(), start=1):
        with located(place):
            name = str(number) if row.get(NAME) is None else name_of(row[NAME], "the name")
            if name in table:
                raise InputError(f'an earlier row has the name "{name}" too.')
        table[name] = choices = {}
        for key in (key for key in row if key != NAME):
            with located(f'{place}, column "{key}"'):
                _check_key(key)
                if key in axes and key != "catalog":
                    raise InputError("vary has this key too. Keep it in one of them.")
                if (value := row[key]) is not None:
                    is_cell = key == "without" and isinstance(value, str)
                    choices[key] = _choice(space, key, names_in(value, space.names, key) if is_cell else value)
        with located(place):
            _refuse_overlaps(axes | {key: [choice] for key, choice in choices.items()})
    return table


def _check_key(key: str) -> None:
    if (kind := key.partition(".")[0]) not in KEYS:
        raise InputError(f"unknown key {shown(key)}.{did_you_mean(kind, KEYS)}")


def flattened(table: Mapping[str, Any], owner: str, prefix: str = "") -> dict[str, Any]:
    """With keys such as "price.big", which TOML reads as a table in a table. Errors call the table `owner`."""
    flat: dict[str, Any] = {}
    for name, value in table.items():
        key = prefix + name_of(name, f"a key of {owner}")
        is_nested = isinstance(value, Mapping) and value and key != "catalog"
        found = flattened(value, owner, f"{key}.") if is_nested else {key: value}
        if repeated := found.keys() & flat.keys():
            raise InputError(f"{owner} gives {min(repeated)} twice.")
        flat |= found
    return flat


def _values(values: object) -> list[Any]:
    if not (items := list_of(values, "its value")):
        raise InputError("the list is empty, so there would be no scenario.")
    return items


def _distinct(choices: list[Choice]) -> list[Choice]:
    seen: list[Any] = []
    for choice in choices:
        if (value := set(choice.value) if isinstance(choice.value, tuple) else choice.value) in seen:
            raise InputError(f"it lists {shown(sorted(value) if isinstance(value, set) else value)} twice.")
        seen.append(value)
    return choices


def _refuse_overlaps(axes: Mapping[str, list[Choice]]) -> None:
    owners: dict[tuple[str, ...], str] = {}
    for key, choices in axes.items():
        for path in sorted(path for choice in choices for path in choice.sets):
            if owners.setdefault(path, key) != key:
                raise InputError(f"{owners[path]} and {key} both set {'.'.join(path)}. Keep one of them.")


@located("vary.catalog")
def catalogs_of(
    problem: Problem, given: Any, folder: Path, money: Sequence[MoneyUnit] = (), **reading: Any
) -> dict[str, Catalog]:
    """Each catalog, by its name. Files are looked for from `folder`, and `reading` has the options for all.

    Args:
        money: The units of money that the problem's file states.
    """
    if isinstance(given, Mapping):
        pairs = _values(given.items())
    else:
        pairs = [(source, source) for source in _values(given)]
        if not all(isinstance(source, str | os.PathLike) for source, _ in pairs):
            raise InputError("give a list of files, or a table from names to files or lists of processors.")
    catalogs = {}
    units = {"the problem": money} if _has_costs_beside_prices(problem) else {}
    for name, source in pairs:
        label = name_of(os.fspath(name) if isinstance(name, os.PathLike) else name, "a catalog's name")
        if label in catalogs:
            raise InputError(f'it lists "{label}" twice.')
        if isinstance(source, str | os.PathLike | Mapping):
            with collecting_caveats() as caveats, collecting_units() as stated:
                entries = catalog_by_options(reading | catalog_options(source, folder), problem.resources)
            catalogs[label] = Catalog(entries, tuple(caveats))
            units[f'the catalog "{label}"'] = stated
        elif isinstance(source, Catalog):
            catalogs[label] = source
        else:
            catalogs[label] = Catalog(entities_of(Processor, source, f'"{label}"'))
    # A study ranks its scenarios by cost, so every catalog gets the warning about differing currencies.
    with collecting_caveats() as of_all:
        if message := mismatch(units):
            caveat(message)
    return {label: each._replace(caveats=(*each.caveats, *of_all)) for label, each in catalogs.items()}


def _has_costs_beside_prices(problem: Problem) -> bool:
    has_traffic_costs = any(link.cost for link in problem.links) or any(signal.cost for signal in problem.signals)
    return has_traffic_costs or bool(problem.prefer_apart) or any(task.cost_on for task in problem.tasks)


def _choice(space: Space, key: str, value: Any) -> Choice:
    kind, _, rest = key.partition(".")
    if kind in BY_RESOURCE:
        value, changes = _per_resource(space, rest, value, check_share if kind == "max_utilization" else None)
        sets = frozenset((kind, space.given.resources[r]) for r in changes)
        return Choice(value, lambda variant: variant.with_items(kind, changes), sets)
    if kind in ("price", "capacity"):
        if not rest:
            raise InputError(f"name the catalog entry, as in {kind}.{space.names[0]}.")
        return _price(space, rest, value) if kind == "price" else _capacity(space, rest, value)
    if kind == "price_scale":
        return _price_scale(space, rest, value)
    if kind == "bus":
        return _bus_capacity(space, rest, value)
    if rest:
        raise InputError(f"{kind} takes no name after it.")
    if kind == "without":
        return _without(space, value)
    if kind == "catalog":
        label = name_of(value, "each value")
        require_known([label], [each for each in space.labels if each], "it names", "a catalog of vary.catalog")
        return Choice(label, lambda variant: variant)
    number = whole(value, "each value", 0) if kind == "max_moves" else quantity(value, "each value")
    field: dict[str, Any] = {kind: exact(number)}
    return Choice(number, lambda variant: dataclasses.replace(variant, **field))


def _matching(space: Space, pattern: str) -> list[str]:
    """The entry of this name or, if there is none, those that it matches as a shell pattern such as "e2-*"."""
    if pattern in space.names or not set(pattern) & set("*?["):
        require_known([pattern], space.names, "it names", "in any catalog")
        return [pattern]
    if not (names := [name for name in space.names if fnmatch.fnmatchcase(name, pattern)]):
        raise InputError(f'the pattern "{pattern}" matches no entry of any catalog, such as "{space.names[0]}".')
    return names


def _price_scale(space: Space, pattern: str, value: object) -> Choice:
    names, scale = _matching(space, pattern) if pattern else space.names, quantity(value, "each value")

    def apply(variant: Variant) -> Variant:
        places = [p for name in names if (p := space.index(variant, name)) is not None]
        return variant.with_items("prices", {p: variant.prices[p] * exact(scale) for p in places})

    return Choice(scale, apply)


def _bus_capacity(space: Space, rest: str, value: object) -> Choice:
    if rest != "capacity":
        raise InputError("only the bus's capacity can vary. Write bus.capacity.")
    if not (bus.loaded(space.given) or space.given.background_load):
        raise InputError("no link or signal has a load, so the bus's capacity would change nothing.")
    capacity = quantity(value, "each value")
    return Choice(capacity, lambda variant: dataclasses.replace(variant, bus_capacity=exact(capacity)))


def _without(space: Space, value: object) -> Choice:
    if isinstance(value, str):
        raise InputError(f'each value is a list of entries to leave out: write [[], ["{value}"]], not ["{value}"].')
    patterns = tuple(dict.fromkeys(names_of(value, "each value")))
    names = [name for pattern in patterns for name in _matching(space, pattern)]

    def apply(variant: Variant) -> Variant:
        return variant.with_items("counts", {p: 0 for name in names if (p := space.index(variant, name)) is not None})

    return Choice(patterns, apply)


def _price(space: Space, name: str, value: object) -> Choice:
    require_known([name], space.names, "it names", "in any catalog")
    price = quantity(value, "each value")

    def apply(variant: Variant) -> Variant:
        return variant if (p := space.index(variant, name)) is None else variant.with_items("prices", {p: exact(price)})

    return Choice(price, apply)


def _capacity(space: Space, path: str, value: object) -> Choice:
    # Names may hold dots themselves.
    fitting = [name for name in space.names if f"{path}.".startswith(f"{name}.")]
    name = max(fitting, key=len, default=path.partition(".")[0])
    require_known([name], space.names, "it names", "in any catalog")
    resource, resources = path[len(name) + 1 :], space.given.resources
    if not resource and not isinstance(value, Mapping) and len(resources) > 1:
        raise InputError(f"there are several resources, so name one, as in capacity.{name}.{resources[0]}.")
    value, changes = _per_resource(space, resource, value)

    def apply(variant: Variant) -> Variant:
        if (p := space.index(variant, name)) is None:
            return variant
        capacity = tuple(changes.get(r, amount) for r, amount in enumerate(variant.capacities[p]))
        return variant.with_items("capacities", {p: capacity})

    return Choice(value, apply, frozenset(("capacity", name, resources[r]) for r in changes))


def _per_resource(
    space: Space, resource: str, value: object, check: Callable[[Number], Number] | None = None
) -> tuple[Any, dict[int, Any]]:
    """The checked value, and its number for each resource that it applies to. A bare number applies to all."""
    resources = space.given.resources
    checked = quantity(value, "each value") if resource else amounts_of(value, "each value")
    table = checked if isinstance(checked, Mapping) else dict.fromkeys([resource] if resource else resources, checked)
    require_known(table, resources, "it names", "a resource")
    return checked, {resources.index(name): exact(check(x) if check else x) for name, x in table.items()}
