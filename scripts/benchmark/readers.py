"""Readers for the public instances whose formats jaxalloc does not know."""

import collections
import dataclasses
import json
import random
from pathlib import Path

import jaxalloc
from jaxalloc import Link, Problem, Processor, Task

# Ekici's bins, by the first word of a file's name. Each costs its capacity.
BIN_SIZES = {"Correia": (100, 120, 150), "HS": tuple(range(70, 251, 30))}
SERVICES_A_TEAM = 10


def read_cloud_balancing(path: Path) -> Problem:
    """OptaPlanner's cloud balancing. Equal computers make one entry with a count."""
    data = json.loads(path.read_text())
    resources = {"cpu": "cpuPower", "memory": "memory", "network": "networkBandwidth"}
    required = {"cpu": "requiredCpuPower", "memory": "requiredMemory", "network": "requiredNetworkBandwidth"}
    computers = collections.Counter(
        (computer["cost"], *(computer[key] for key in resources.values())) for computer in data["computerList"]
    )
    return Problem(
        tasks=[Task(f"p{each['id']}", {r: each[key] for r, key in required.items()}) for each in data["processList"]],
        processors=[
            Processor(f"c{number}", dict(zip(resources, capacity, strict=True)), price=price, count=count)
            for number, ((price, *capacity), count) in enumerate(computers.items())
        ],
        name=path.stem,
    )


def read_conflicts(path: Path) -> Problem:
    """Variable-sized bin packing with conflicts: the number of items, then `item size conflicting-items...`."""
    rows = [words for line in path.read_text().splitlines()[1:] if (words := line.split())]
    sizes = BIN_SIZES[path.name.split("_")[0]]
    return Problem(
        tasks=[Task(item, int(size)) for item, size, *_ in rows],
        processors=[Processor(f"bin{size}", size, price=size, count="unlimited") for size in sizes],
        apart=[(item, other) for item, _, *others in rows for other in others],
        name=path.stem,
    )


def read_linked_services(path: Path) -> Problem:
    """Services with made-up traffic. Tasks are named SERVICE-REPLICA.

    Each service calls two others, four times in five within its team. Each of its replicas is linked to one replica
    of the service that it calls, at a cost of 1 to 10.
    """
    problem, rng = jaxalloc.read(path), random.Random(0)
    replicas = collections.defaultdict(list)
    for task in problem.tasks:
        replicas[task.name.rpartition("-")[0]].append(task.name)
    services, links = list(replicas.values()), []
    for number, callers in enumerate(services):
        first = number - number % SERVICES_A_TEAM
        for _ in range(2):
            candidates = services[first : first + SERVICES_A_TEAM] if rng.random() < 0.8 else services
            called, cost = rng.choice(candidates), rng.randint(1, 10)
            if called is not callers:
                links += [Link((caller, called[at % len(called)]), cost) for at, caller in enumerate(callers)]
    return dataclasses.replace(problem, links=links, name=f"{path.stem}_linked")
