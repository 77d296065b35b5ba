"""One small sweep that the tests share, so that few programs compile."""

import csv
import time
from pathlib import Path

import jaxalloc

ROOT = Path(__file__).parents[2]
PATIENCE = 240
PROBLEMS = [jaxalloc.generate(12, 4), jaxalloc.generate(25, 7)]
SMALL = {"method": "ga", "population_size": 10}
SHORT, LONG, STALLED_AT = 40, 300, 70
OPTIONS = {
    **SMALL,
    "seeds": [0, 7, 3],
    "grid": {"generations": [SHORT, LONG], "crossover_probability": [0.5, 0.9]},
    "history": True,
}
CONFIG = f"""
problems = ["cases/*.json"]
method = "ga"
seeds = [0, 7, 3]
population_size = 10
history = true

[grid]
generations = [{SHORT}, {LONG}]
crossover_probability = [0.5, 0.9]
"""


def write_config(folder):
    for number, problem in enumerate(PROBLEMS):
        jaxalloc.write(problem, folder / "cases" / f"{number}.json")
    (folder / "sweep.toml").write_text(CONFIG)
    return folder / "sweep.toml"


def everything(sweep):
    """All that a sweep found, less its timings."""
    table = sweep.to_dataframe().drop(columns=["seconds_to_best", "search_seconds"])
    designs = [sweep.result(run).assignment for run in table["run"]]
    return table.to_csv(), designs, sweep.history().drop(columns="seconds").to_csv()


def csv_rows(path):
    with open(path, newline="", encoding="utf-8-sig") as file:
        return [{key: cell for key, cell in row.items() if "seconds" not in key} for row in csv.DictReader(file)]


def stall(set_attribute=setattr, on_stall=lambda: None):
    """Make every search stand still at a fixed generation, so that a test can strike midway on any machine."""
    from jaxalloc.methods.ga.search import GaSearch
    from jaxalloc.runtime.chunks import Pace

    advance = GaSearch.advance

    def advance_or_wait(search):
        if search._generation < STALLED_AT:
            return advance(search)
        on_stall()
        time.sleep(0.05)

    set_attribute(Pace, "steps", lambda _: 10)
    set_attribute(GaSearch, "advance", advance_or_wait)


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)
