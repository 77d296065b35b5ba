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
import jax
from accelerator_programs import accelerator_program
from benchmark.running import timed
from benchmark.suites.many import STEPS, made_up
from benchmark.term_problems import every_term

import jaxalloc
from jaxalloc import batch, hybrid
from jaxalloc.batch.mapping import ACCELERATOR_CHUNK
from jaxalloc.kernels.ga.genetic import BLOCK
from jaxalloc.kernels.search.engine import CHAINS
from jaxalloc.kernels.search.state import ROUND
from jaxalloc.methods.ga.packing import KERNELS
from jaxalloc.methods.preparation import Prepared

GA_RUNS = 1024
GA_POPULATION = 120
HYBRID_CHAINS = (32_768, 2048)
BUS_BYTES_PER_SECOND = 6e9
"""Between the host and the device: a quarter of PCIe 4's peak, since NumPy's memory is not pinned."""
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
    outside: Callable[[], float] = lambda: 0.0
    """The seconds of transfers and of the host's work, which are added to the device's."""


def sweep_program(problem: jaxalloc.Problem, method: str, runs: int, **settings: object) -> Callable:
    """The program of a sweep over `runs` seeds."""
    request = Prepared(problem).request(method, {"settings": settings}, None)
    return lambda: accelerator_program(method, [request] * runs)


def batch_case() -> Case:
    """A whole call of `batch.solve` on one chunk of 20 x 6. Nothing is taken to overlap."""
    demand, capacity, price, links = made_up(ACCELERATOR_CHUNK, 20, 6, seed=0)
    arrays = {"demand": demand[..., None], "capacity": capacity[..., None], "price": price, "link_cost": links}

    def solve(problems: batch.Problems, key: jax.Array) -> batch.Found:
        return batch.solve(problems, key, steps=STEPS[20, 6][0])

    def outside() -> float:
        # A whole call of `evaluate` on this CPU does the host's work of one pass over the batch, and computes besides.
        design = 0 * demand
        batch.evaluate(batch.Problems(**arrays), design)
        _, a_pass = timed(lambda: batch.evaluate(batch.Problems(**arrays), design).cost.block_until_ready())
        moved = 2 * sum(each.nbytes for each in arrays.values()) + 8 * design.nbytes
        return 2 * a_pass + moved / BUS_BYTES_PER_SECOND

    arguments = batch.Problems(**arrays), jax.random.PRNGKey(0)
    return Case("batch_problems_per_second", "20x6", lambda: (solve, arguments), ACCELERATOR_CHUNK, outside)


def cases() -> Iterator[Case]:
    yield batch_case()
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
        outside = case.outside()
        rate = rates[label] = round(case.work / (cost.seconds + outside))
        if not as_json:
            print(f"{label}: an estimated {rate:,} {case.figure.partition('_')[2].replace('_', ' ')}")
            print(f"  transfers and the host: {outside * 1e3:.0f} ms\n" * (outside > 0), end="")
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
