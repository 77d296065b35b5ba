"""Made-up problems with tight limits, each built around a planted design that is known to meet them.

The planted processors are 90% full in both resources. Most traffic stays within one of them, and the bus has 2 to 10%
more capacity than the planted design needs. Each of `FEATURES` adds constraints that the planted design keeps.
"""

import math
import random
from collections import Counter
from collections.abc import Collection
from typing import Any, NamedTuple

import jaxalloc
from jaxalloc import Problem

FEATURES = ("links", "zones", "replicas", "pins", "groups", "moves")
RESOURCES = ("cpu", "ram")
FILL = 0.9
SIZES = {"small": (1000, 100), "medium": (1500, 140), "large": (2200, 210)}
"""The capacity and the price of each kind of processor."""
ZONES = ("front", "middle", "rear")
SPARE_SHARE = 0.07
"""The catalog has so many more of each entry than the planted design buys, rounded up."""

# Each problem draws its own values from these ranges.
TASKS_A_PROCESSOR = (6, 14)
LOCAL_SHARE = (0.7, 0.9)
"""Of the signals and links, those that stay within a planted processor."""
SIGNALS_A_TASK = (1, 2.5)
BUS_MARGIN = (0.02, 0.1)

LINKS_A_TASK = 2
CONSTRAINED_SHARE = 0.05
"""A feature makes one constraint for every twenty tasks."""
DISPLACED_SHARE, SPARE_MOVES = 0.1, 0.2
"""The current design has this share of the tasks elsewhere. The limit on moves exceeds their number by the second."""


class Planted(NamedTuple):
    problem: Problem
    options: dict[str, Any]
    """For `solve` and `check`: the current design and the limit on moves, if there are any."""
    design: dict[str, str]
    cost: int | float


def planted(tasks: int, features: Collection[str] = (), *, seed: int = 0) -> Planted:
    """A problem of `tasks` tasks, each replica counted."""
    draft = _Draft(tasks, random.Random(f"{tasks} {seed}"), features)
    keys = {"tasks": draft.task_list(), "processors": draft.catalog(), **draft.traffic(), **draft.groups()}
    options = draft.change() if "moves" in features else {}
    load = jaxalloc.check(Problem(**keys), draft.design).bus_load
    bus = {"capacity": math.ceil(load * (1 + draft.rng.uniform(*BUS_MARGIN)))}
    problem = Problem(**keys, bus=bus, name=f"planted-{tasks}-seed{seed}")
    checked = jaxalloc.check(problem, draft.design, **options)
    assert checked.cost is not None, checked.violations
    return Planted(problem, options, draft.design, checked.cost)


def drawn_features(tasks: int, seed: int) -> list[str]:
    """A random mix, in which each feature has even odds."""
    rng = random.Random(f"features {tasks} {seed}")
    return [feature for feature in FEATURES if rng.random() < 0.5]


class _Draft:
    """The planted design, and the parts of a problem that suit it."""

    def __init__(self, tasks: int, rng: random.Random, features: Collection[str]) -> None:
        self.rng, self.features, self.constraints = rng, features, math.ceil(CONSTRAINED_SHARE * tasks)
        self.zones = ZONES if "zones" in features else (None,)
        self.kind: dict[str, tuple[str, str | None]] = {}
        """The size and the zone of each planted processor."""
        self.bought: Counter[str] = Counter()
        for number in range(max(4, round(tasks / rng.uniform(*TASKS_A_PROCESSOR)))):
            kind = rng.choice(list(SIZES)), self.zones[number % len(self.zones)]
            self.bought[_entry(*kind)] += 1
            self.kind[f"{_entry(*kind)}#{self.bought[_entry(*kind)]}"] = kind
        processors = list(self.kind)

        replicated = self.constraints if "replicas" in features else 0
        homes = processors * 3 + rng.choices(processors, k=tasks - 2 * replicated - 3 * len(processors))
        rng.shuffle(homes)
        self.design = {f"t{number}": home for number, home in enumerate(homes)}
        self.single = list(self.design)
        """The tasks without replicas."""
        self.members = {home: [] for home in processors}
        for task in self.single:
            self.members[self.design[task]].append(task)
        self.replicated = {f"r{number}": self._two_processors() for number in range(replicated)}
        for name, pair in self.replicated.items():
            self.design |= {f"{name}#{copy}": home for copy, home in enumerate(pair, 1)}

    def catalog(self) -> list[dict[str, Any]]:
        return [
            {
                "name": _entry(size, zone),
                "capacity": dict.fromkeys(RESOURCES, capacity),
                "price": price,
                "count": max(1, math.ceil(self.bought[_entry(size, zone)] * (1 + SPARE_SHARE))),
                "zone": zone,
            }
            for size, (capacity, price) in SIZES.items()
            for zone in self.zones
        ]

    def task_list(self) -> list[dict[str, Any]]:
        """Replicas take a little of their processors' room, and the other tasks share out the rest."""
        rng, demands = self.rng, {name: {} for name in (*self.single, *self.replicated)}
        for resource in RESOURCES:
            room = {home: FILL * SIZES[size][0] for home, (size, _) in self.kind.items()}
            for name, pair in self.replicated.items():
                demands[name][resource] = amount = rng.randint(20, 80)
                for home in pair:
                    room[home] -= amount
            for home, members in self.members.items():
                weights = [rng.uniform(1, 3) for _ in members]
                for task, weight in zip(members, weights, strict=True):
                    demands[task][resource] = round(room[home] * weight / sum(weights))
        tasks = {name: {"name": name, "demand": demand} for name, demand in demands.items()}
        for name in self.replicated:
            tasks[name] |= {"replicas": 2, "spread": "zone" if "zones" in self.features else "processor"}
        if "pins" in self.features:
            # Half are pinned to their very processor, and half may use its entry and one other.
            entries = [entry["name"] for entry in self.catalog()]
            for place, name in enumerate(rng.sample(self.single, 2 * self.constraints)):
                home = self.design[name]
                tasks[name]["allowed"] = (
                    [home] if place % 2 else sorted({_entry(*self.kind[home]), rng.choice(entries)})
                )
        return list(tasks.values())

    def traffic(self) -> dict[str, list]:
        rng, local_share = self.rng, self.rng.uniform(*LOCAL_SHARE)

        def ends(most: int) -> list[str]:
            pool = self.members[self.design[rng.choice(self.single)]] if rng.random() < local_share else self.single
            return rng.sample(pool, min(rng.randint(2, most), len(pool)))

        nets = [ends(4) for _ in range(round(len(self.single) * rng.uniform(*SIGNALS_A_TASK)))]
        nets += [[name, rng.choice(self.members[pair[0]])] for name, pair in self.replicated.items()]
        signals = [
            {"name": f"s{number}", "sender": sender, "receivers": receivers, "load": rng.randint(1, 20)}
            for number, (sender, *receivers) in enumerate(nets)
        ]
        links = LINKS_A_TASK * len(self.single) if "links" in self.features else 0
        return {"signals": signals, "links": [(*ends(2), rng.randint(1, 5)) for _ in range(links)]}

    def groups(self) -> dict[str, list]:
        def parted_pair() -> list[str]:
            return [self.rng.choice(self.members[home]) for home in self._two_processors()]

        groups, numbers = {}, range(self.constraints)
        if "zones" in self.features:
            groups["apart_zones"] = [parted_pair() for _ in numbers]
        if "groups" in self.features:
            groups["apart"] = [parted_pair() for _ in numbers]
            groups["together"] = [self.rng.sample(self.rng.choice(list(self.members.values())), 2) for _ in numbers]
        return groups

    def change(self) -> dict[str, Any]:
        displaced = self.rng.sample(self.single, math.ceil(DISPLACED_SHARE * len(self.single)))
        current = self.design | {task: self.rng.choice(list(self.kind)) for task in displaced}
        return {"current": current, "max_moves": math.ceil(len(displaced) * (1 + SPARE_MOVES))}

    def _two_processors(self) -> list[str]:
        """In different zones, if there are zones."""
        while True:
            pair = self.rng.sample(list(self.kind), 2)
            if len(self.zones) == 1 or self.kind[pair[0]][1] != self.kind[pair[1]][1]:
                return pair


def _entry(size: str, zone: str | None) -> str:
    return size if zone is None else f"{size}_{zone}"
