"""Where the boxes of an architecture go: two columns, with a channel between them for the links. All in points.

No link then crosses a box, however many there are.
"""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jaxalloc.model.numbers import Number
from jaxalloc.model.solution import BoughtProcessor
from jaxalloc.reports.plots.canvas import text_width
from jaxalloc.reports.wording import shortened

FONT = 8.0
HEADER = 19.0
"""The height of a box's title."""
CHIP = 14.0
"""The height of the frame around a task's name."""
CHIP_MARGINS = 8
SHORTEST_LABEL = 6
PAD = 6.0
"""Inside a box."""
GAP = 3.0
"""Between chips."""
SPACING = 14.0
"""Between boxes."""
CHANNEL_SHARE, WIDEST_CHANNEL = 0.26, 180.0
MOST_CHIPS = 120
MOST_SWAP_PASSES = 4
SAME_SIDE_DETOUR = 0.4
"""In rows: a link within one column bends out into the channel and back."""


class Chip(NamedTuple):
    """A task's label, and its place within the box."""

    label: str
    x: float
    y: float
    width: float


@dataclass
class Box:
    left: bool
    x: float
    y: float
    width: float
    height: float
    chips: list[Chip]

    @property
    def inner_edge(self) -> float:
        return self.x + self.width if self.left else self.x


def places(count: int, traffic: Mapping[tuple[int, int], Number]) -> list[int]:
    """Each processor's place, counted row by row, so that the dear links are short: a descent by swaps."""
    weight = np.zeros((count, count))
    for (first, second), cost in traffic.items():
        weight[first, second] = weight[second, first] = cost
    row, side = np.divmod(np.arange(count), 2)
    length = np.abs(row[:, None] - row) + SAME_SIDE_DETOUR * (side[:, None] == side)
    place = np.arange(count)
    best = (weight * length).sum()
    for _ in range(MOST_SWAP_PASSES):
        before = best
        for pair in map(list, itertools.combinations(range(count), 2)):
            trial = place.copy()
            trial[pair] = place[pair[::-1]]
            if (total := (weight * length[trial][:, trial]).sum()) < best * (1 - 1e-9):
                place, best = trial, total
        if best == before:
            break
    return place.tolist()


def boxes(processors: Sequence[BoughtProcessor], place: Sequence[int], width: float, *, linked: bool) -> list[Box]:
    """A box for each processor. Both columns are spread over the same height."""
    channel = min(width * CHANNEL_SHARE, WIDEST_CHANNEL) if linked else SPACING
    box_width = width if len(processors) == 1 else (width - channel) / 2
    laid = []
    for processor, number in zip(processors, place, strict=True):
        chips = _chips(processor.tasks, box_width)
        left = number % 2 == 0
        laid.append(Box(left, 0 if left else width - box_width, 0, box_width, chips[-1].y + CHIP + PAD, chips))
    ordered = [laid[index] for index in np.argsort(place)]
    columns = [column for column in (ordered[::2], ordered[1::2]) if column]
    height = max(sum(box.height + SPACING for box in column) for column in columns)
    for column in columns:
        spare = (height - sum(box.height for box in column)) / len(column)
        y = spare / 2
        for box in column:
            box.y, y = y, y + box.height + spare
    return laid


def height_of(laid: Sequence[Box]) -> float:
    return max(box.y + box.height for box in laid) + SPACING / 2


def ports(laid: Sequence[Box], pairs: Sequence[tuple[int, int]]) -> dict[tuple[int, int], float]:
    """The height at which the link from one box to another leaves the first, ordered so that few links cross."""
    heights = {}
    for index, box in enumerate(laid):

        def turn(other: int, box: Box = box) -> tuple[int, float]:
            """From the top: boxes above in this column, those of the other column, and those below."""
            there = laid[other]
            if there.left != box.left:
                return 1, there.y
            return (0 if there.y < box.y else 2), -there.y

        others = sorted(
            (second if first == index else first for first, second in pairs if index in (first, second)), key=turn
        )
        for rank, other in enumerate(others, start=1):
            heights[index, other] = box.y + box.height * rank / (len(others) + 1)
    return heights


def _chips(tasks: Sequence[str], width: float) -> list[Chip]:
    """Set in lines, like words."""
    labels = [shortened(task) for task in tasks]
    if len(labels) > MOST_CHIPS + 1:
        labels[MOST_CHIPS:] = [f"and {len(labels) - MOST_CHIPS:,} more"]
    chips = []
    x, y = PAD, HEADER + PAD
    for label in labels:
        while text_width(label, FONT) + CHIP_MARGINS > width - 2 * PAD and len(label) > SHORTEST_LABEL:
            label = shortened(label, len(label) - 2)
        chip_width = text_width(label, FONT) + CHIP_MARGINS
        if x > PAD and x + chip_width > width - PAD:
            x, y = PAD, y + CHIP + GAP
        chips.append(Chip(label, x, y, chip_width))
        x += chip_width + GAP
    return chips
