"""The instances by name, with their reference values. JAXALLOC_DATA names the folder of the public ones.

A name is one from a `best_known.csv`, or `services_linked`, or the size of a generated problem such as `40x12`, or a
graph with any number of parts and percentage of imbalance, such as `3elt_k16_imb5`.
"""

import csv
import functools
import os
import re
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import jaxalloc
from benchmark import readers
from jaxalloc import Problem

FORMATS = {"qmc_vsbpp": "qmc", "elloumi_ctap": "ctap", "vector_packing": "vbp", "walshaw": "metis", "catalogs": "json"}
READERS = {"cloud_balancing": readers.read_cloud_balancing, "conflicts": readers.read_conflicts}
GRAPH_NAME = re.compile(r"(?P<graph>.+)_k(?P<parts>\d+)_imb(?P<percent>\d+)")

SAMPLE = {
    "qmc": {
        "QMC-50-29": (3, 12),
        "QMC-50-41": (3, 12),
        "QMC-100-58": (4, 8),
        "QMC-100-63": (4, 10),
        "QMC-200-80": (6, 5),
        "QMC-200-92": (6, 5),
    },
    "gap": {"d10100": (3, 20), "e10200": (3, 8), "d20200": (4, 8), "c20400": (4, 4), "d30900": (5, 2)},
    "gqap": {"30-20-95": (2, 50), "35-15-95": (2, 40), "50-10-95": (3, 25)},
    "qaplib": {"chr25a": (2, 80), "tai50a": (3, 15), "sko100a": (4, 8)},
    "vbp": {"panigrahy_class1_120_3_0": (2, 8), "new_class1_120_3_0": (2, 8), "new_class6_120_3_0": (2, 8)},
    "generated": {"40x12": (2, 30), "100x30": (4, 20), "200x40": (4, 8), "1000x100": (6, 2)},
    "catalogs": {
        "services": (5, 2),
        "services_linked": (5, 2),
        "100computers": (4, 2),
        "400computers": (5, 1),
        "HS_Random_4_10_1": (5, 1),
    },
    "graphs": {"add20_k4_imb0": (4, 2), "3elt_k16_imb5": (4, 2), "uk_k16_imb5": (4, 2)},
}
"""A few instances of each family. Each has a time limit, and a number of generations that take a second or two."""

_SCRATCH = tempfile.TemporaryDirectory()


class Instance(NamedTuple):
    name: str
    family: str
    read: Callable[..., Problem]
    arguments: tuple = ()
    """What `jaxalloc solve` needs to read the original file, if it can."""
    best_known: float | None = None
    rko_aco: float | None = None


def instance(name: str) -> Instance:
    if size := re.fullmatch(r"(\d+)x(\d+)", name):
        return Instance(name, "generated", functools.partial(jaxalloc.generate, *map(int, size.groups())))
    if name == "services_linked":
        return Instance(name, "catalogs", functools.partial(readers.read_linked_services, _rows()["services"]["file"]))
    row = _rows().get(name)
    if graph := GRAPH_NAME.fullmatch(name):
        files = {each["file"].stem: each["file"] for each in _rows().values()}
        row = row or (graph["graph"] in files and {"family": "walshaw", "file": files[graph["graph"]]})
    if not row:
        sys.exit(f"There is no instance {name}.")

    family, path = row["family"], row["file"]
    values = [float(row[key]) if row.get(key) else None for key in ("best_known", "rko_aco")]
    if family in READERS:
        return Instance(name, family, functools.partial(READERS[family], path), (), *values)
    options = {"format": FORMATS.get(family, family)}
    if graph:
        options |= {"parts": int(graph["parts"]), "imbalance": int(graph["percent"]) / 100}
    if family == "ispd98":
        # Each half may hold 55% of the vertices.
        options = {"format": "hmetis", "parts": 2, "imbalance": 0.1}
    arguments = (path, *(f"--{key}={value}" for key, value in options.items()))
    return Instance(name, family, functools.partial(jaxalloc.read, path, **options), arguments, *values)


def listed(*families: str, large: bool = False) -> list[Instance]:
    """All instances of these families, from the main folder or from its subfolder `large`."""
    return [instance(name) for name, row in _rows().items() if row["family"] in families and row["large"] == large]


def written(problem: Problem, name: str) -> Path:
    """The problem as a JSON file, for another process to read. It lasts as long as this process."""
    path = Path(_SCRATCH.name, f"{name}.json")
    jaxalloc.write(problem, path)
    return path


@functools.cache
def _rows() -> dict[str, dict[str, Any]]:
    if not os.environ.get("JAXALLOC_DATA"):
        sys.exit("Set JAXALLOC_DATA to the folder of public instances.")
    data, rows = Path(os.environ["JAXALLOC_DATA"]).resolve(), {}
    for table in (*data.glob("best_known.csv"), *data.glob("large/best_known.csv")):
        for row in csv.DictReader(table.read_text().splitlines()):
            rows[row["name"]] = row | {"file": table.parent / row["file"], "large": table.parent != data}
    return rows
