"""Estimate the speed of the searches on an NVIDIA A100, on a machine that need not have one.

python scripts/estimate_gpu.py [--only TEXT] [--hlo DIR] [--json]      (needs the `cuda12` extra)

It compiles the programs that a sweep would send, and costs them with the model in a100_model.py. The figures are
estimates. `jaxalloc doctor --benchmark` measures a real device.

In the JSON, `ga_generations_per_second` and `hybrid_steps_per_second` are single numbers for 40 x 12: with the faster
kernel, and at 32,768 chains. Each is null if `--only` leaves its cases out. `cases` has every figure, by name.
"""

import argparse
import itertools
import json
import os
from collections.abc import Callable, Iterator
from importlib import metadata
from pathlib import Path
from typing import NamedTuple

# Before JAX starts, or it would look for a real GPU.
os.environ.setdefault("JAX_PLATFORMS", "cpu")

import a100_model
from benchmark.term_problems import every_term

import jaxalloc
from jaxalloc import hybrid
from jaxalloc.kernels.ga.genetic import BLOCK
from jaxalloc.kernels.search.engine import CHAINS
from jaxalloc.kernels.search.state import ROUND
from jaxalloc.methods.ga.packing import KERNELS
from jaxalloc.methods.preparation import Prepared
from jaxalloc.methods.table import METHODS

GA_RUNS = 1024
GA_POPULATION = 120
HYBRID_CHAINS = (32_768, 2048)
HEADLINES = {
    "ga_generations_per_second": [f"ga-{kernel}" for kernel in KERNELS],
    "hybrid_steps_per_second": [f"hybrid-40x12-{HYBRID_CHAINS[0]}"],
}
"""Each is the best of these cases."""


class Case(NamedTuple):
    figure: str
    """The key in the JSON, which says what is counted."""
    name: str
    """With the method before it, the key under `cases`."""
    program: Callable[[], tuple[Callable, tuple]]
    """Gives the function and its arguments."""
    work: int
    """What the whole batch does in one call, if each loop that the host decides makes one trip."""


def sweep_program(problem: jaxalloc.Problem, method: str, runs: int, **settings: object) -> Callable:
    """The program of a sweep over `runs` seeds."""
    request = Prepared(problem).request(method, {"settings": settings}, None)
    return lambda: METHODS[method].search_class().accelerator_program([request] * runs)


def cases() -> Iterator[Case]:
    problem = jaxalloc.generate(40, 12)
    for kernel in KERNELS:
        program = sweep_program(problem, "ga", GA_RUNS, kernel=kernel, population_size=GA_POPULATION)
        yield Case("ga_generations_per_second", kernel, program, GA_RUNS * BLOCK)
    problems = {"40x12": problem, "every-term": every_term()}
    if data := os.environ.get("JAXALLOC_DATA"):
        problems["QMC-100"] = jaxalloc.read(Path(data) / "qmc_vsbpp" / "QMC-100-49.txt")
    for (name, problem), chains in itertools.product(problems.items(), HYBRID_CHAINS):
        # A round is the unit of work: selection, breeding, building the tables, and so many passes.
        steps_a_pass = len(hybrid.prepare(problem)[0].start.slot_of)
        program = sweep_program(problem, "hybrid", chains // CHAINS)
        yield Case("hybrid_steps_per_second", f"{name}-{chains}", program, chains * ROUND * steps_a_pass)


def summary(rates: dict[str, int]) -> dict[str, object]:
    best = {
        key: max((rates[name] for name in names if name in rates), default=None) for key, names in HEADLINES.items()
    }
    return {**best, "cases": rates}


def main(only: str, hlo_folder: Path | None, as_json: bool) -> None:
    rates: dict[str, int] = {}
    for case in cases():
        label = f"{case.figure.partition('_')[0]}-{case.name}"
        if only not in label:
            continue
        function, arguments = case.program()
        hlo = a100_model.compile_for_a100(function, *arguments)
        if hlo_folder is not None:
            hlo_folder.mkdir(parents=True, exist_ok=True)
            (hlo_folder / f"{label}.hlo").write_text(hlo)
        cost = a100_model.estimate(hlo)
        rate = rates[label] = round(case.work / cost.seconds)
        if not as_json:
            print(f"{label}: an estimated {rate:,} {case.figure.partition('_')[2].replace('_', ' ')}")
            print("".join(f"  {line}\n" for line in cost.outline()), flush=True)
    if as_json:
        print(json.dumps(summary(rates), indent=2))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--only", default="", metavar="TEXT", help="only the cases whose name contains this")
    parser.add_argument("--hlo", type=Path, metavar="DIR", help="save each optimised program in this folder")
    parser.add_argument("--json", action="store_true", help="print the figures as JSON")
    given = parser.parse_args()
    if not any(package.name.replace("_", "-").startswith("jax-cuda") for package in metadata.distributions()):
        parser.exit(2, 'Error: XLA\'s compiler for GPUs is missing. Install "jaxalloc[cuda12]"; no GPU is needed.\n')
    main(given.only, given.hlo, given.json)
