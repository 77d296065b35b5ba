"""The public instances and their reference values, for the benchmarks. JAXALLOC_DATA names their folder."""

import collections
import csv
import dataclasses
import json
import os
import random
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import jaxalloc
from jaxalloc import Link, Problem, Processor, Task

FORMATS = {"qmc_vsbpp": "qmc", "elloumi_ctap": "ctap", "vector_packing": "vbp", "walshaw": "metis"}
# Ekici's bins, by the first word of a file's name. Each costs its capacity.
BIN_SIZES = {"Correia": (100, 120, 150), "HS": tuple(range(70, 251, 30))}
WALSHAW_IMBALANCE = 0.05
SERVICES_A_TEAM = 10


class Instance(NamedTuple):
    name: str
    path: Path
    options: dict[str, Any]
    """For `reader`."""
    best_known: float | None = None
    rko_aco: float | None = None
    family: str = ""
    reader: Callable[..., Problem] = jaxalloc.read

    def read(self) -> Problem:
        return self.reader(self.path, **self.options)


def public_instances() -> dict[str, Instance]:
    instances = {}
    for row, path in _listed(""):
        options: dict[str, Any] = {"format": FORMATS.get(row["family"], row["family"])}
        if options["format"] == "metis":
            options["parts"] = int(row["name"].split("_k")[1].split("_")[0])
        values = float(row["best_known"]), float(row["rko_aco"]) if row["rko_aco"] else None
        instances[row["name"]] = Instance(row["name"], path, options, *values, row["family"])
    return instances


def large_instances() -> dict[str, Instance]:
    """Those in the subfolder `large`, and `services_linked`, for which no value is listed."""
    readers: dict[str, tuple[Callable[..., Problem], dict[str, Any]]] = {
        "catalogs": (jaxalloc.read, {}),
        "cloud_balancing": (read_cloud_balancing, {}),
        "conflicts": (read_conflicts, {}),
        "walshaw": (jaxalloc.read, {"format": "metis", "parts": 2, "imbalance": WALSHAW_IMBALANCE}),
        "gap": (jaxalloc.read, {"format": "gap"}),
        "qaplib": (jaxalloc.read, {"format": "qaplib"}),
    }
    instances = {}
    for row, path in _listed("large"):
        name, family = row["name"], row["family"]
        if family in readers:
            reader, options = readers[family]
            instances[name] = Instance(name, path, options, float(row["best_known"]), None, family, reader)
    instances["services_linked"] = instances["services"]._replace(
        name="services_linked", options={"seed": 0}, best_known=None, reader=read_linked_services
    )
    return instances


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


def read_linked_services(path: Path, seed: int) -> Problem:
    """Services with made-up traffic. Tasks are named SERVICE-REPLICA.

    Each service calls two others, four times in five within its team. Each of its replicas is linked to one replica
    of the service that it calls, at a cost of 1 to 10.
    """
    problem, rng = jaxalloc.read(path), random.Random(seed)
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


def _listed(subfolder: str) -> Iterator[tuple[dict[str, str], Path]]:
    """Each row of a folder's table of values, with the file that it names."""
    if not os.environ.get("JAXALLOC_DATA"):
        sys.exit("Set JAXALLOC_DATA to the folder of public instances.")
    folder = Path(os.environ["JAXALLOC_DATA"], subfolder)
    with open(folder / "best_known.csv", newline="") as file:
        for row in csv.DictReader(file):
            yield row, folder / row["file"]
