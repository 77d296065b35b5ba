"""Redraw the manual's pictures from configs/car-study.toml, and print the answers that docs/case-study.md quotes."""

import argparse
import io
from collections.abc import Callable
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image

import jaxalloc
from jaxalloc import plot
from jaxalloc.experiments.studies.config import read_config
from jaxalloc.reports.plots.architecture import Diagram
from jaxalloc.reports.study_terminal import study_report
from jaxalloc.runtime.cache import enable_cache

ROOT = Path(__file__).resolve().parent.parent
PICTURES = ROOT / "docs" / "pictures"


def save(name: str, inches: tuple[float, float], *drawings: Callable[[Axes], object]) -> None:
    figure = Figure(figsize=inches, layout="constrained")
    for draw, ax in zip(drawings, figure.subplots(1, len(drawings), squeeze=False)[0], strict=True):
        draw(ax)
    picture = io.BytesIO()
    figure.savefig(picture, dpi=140)
    # A palette makes the file a third of the size.
    Image.open(picture).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE).save(PICTURES / name, optimize=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", help="the study's folder, to reuse or keep its searches")
    enable_cache()
    study = jaxalloc.study(**read_config(ROOT / "configs" / "car-study.toml"), out=parser.parse_args().out)
    PICTURES.mkdir(exist_ok=True)
    car = study.baselines[0]
    size = Diagram(car.problem, car.result).size()
    save("architecture.png", size, lambda ax: plot.architecture(car.problem, car.result, ax=ax))
    save("growth.png", (8, 2.5), lambda ax: plot.heatmap(study, y="catalog", ax=ax))
    fronts = lambda ax: plot.headroom_front(study, ax=ax), lambda ax: plot.communication_front(study, ax=ax)
    save("fronts.png", (11, 3.8), *fronts)
    print(study_report(study))


if __name__ == "__main__":
    main()
