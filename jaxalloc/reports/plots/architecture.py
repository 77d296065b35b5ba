"""Processors as boxes that hold their tasks, and the links between them."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.bezier import BezierSegment
from matplotlib.collections import PatchCollection
from matplotlib.patches import FancyBboxPatch, PathPatch, Rectangle
from matplotlib.path import Path

from jaxalloc.model.numbers import Number
from jaxalloc.model.problem import Problem
from jaxalloc.model.solution import Solution
from jaxalloc.reports.loads import Use, uses
from jaxalloc.reports.plots import layout
from jaxalloc.reports.plots.arguments import checking_arguments
from jaxalloc.reports.plots.canvas import (
    COLOURS,
    INK,
    MESSAGE,
    MUTED,
    POINTS_PER_INCH,
    RED,
    Size,
    axes,
    literal,
    room_of,
    say,
    text_width,
    tint,
)
from jaxalloc.reports.plots.layout import CHIP, FONT, HEADER, PAD, Box
from jaxalloc.reports.traffic import between_processors, crossings
from jaxalloc.reports.wording import Money, percent, shortened
from jaxalloc.terms.evaluation import check

# Lengths are in points.
WIDTH, WIDE = 680.0, 900.0
NARROWEST = 420
PAGE_RATIO = 1.4
MARGIN_INCHES = 0.1
SMALLEST_SCALE = 0.15
MOST_BOXES = 80
MOST_LINES = 40
MOST_LABELS = 14
NOTE_HEIGHT = 16.0
LABEL_PLACES = [0.5, 0.38, 0.62, 0.28, 0.72]
"""Shares of the way along a line, the best first."""
LONGEST_AMOUNT = 8
BASELINE_DROP = 0.34
"""From the middle of a line of text to its baseline, as a share of the font size."""


@checking_arguments
def architecture(problem: Problem, solution: Solution, *, ax: Axes | None = None) -> Axes:
    """Each processor as a box that holds its tasks. A line's width and label give what the traffic along it costs.

    The drawing shrinks to fit `ax`. Without `ax` it gets a figure of the size that it needs.
    """
    if not solution.processors:
        return say(axes(ax, MESSAGE), "There is no design to draw.")
    diagram = Diagram(problem, solution)
    return diagram.draw(axes(ax, diagram.size()))


class Diagram:
    """What is drawn of a design, and in which order. Its size is known before there is a figure."""

    def __init__(self, problem: Problem, solution: Solution) -> None:
        solution = check(problem, solution)
        self._resources = problem.resources
        self._processors = solution.processors[:MOST_BOXES]
        self._zones = {entry.name: entry.zone for entry in problem.processors}
        self._uses = uses(problem, solution)
        traffic = between_processors(crossings(problem, solution))
        drawn = [pair for pair in traffic if max(pair) < MOST_BOXES][:MOST_LINES]
        self._traffic = {pair: traffic[pair] for pair in drawn}
        self._places = layout.places(len(self._processors), self._traffic)
        notes = []
        if len(solution.processors) > MOST_BOXES:
            notes.append(f"The first {MOST_BOXES} of {len(solution.processors):,} processors.")
        if len(drawn) < len(traffic):
            share = percent(sum(self._traffic.values()) / sum(traffic.values()))
            notes.append(f"Only the {len(drawn)} dearest of {len(traffic):,} lines are drawn ({share} of their cost).")
        self._note = " ".join(notes)
        self._note_height = NOTE_HEIGHT if notes else 0.0

    def size(self) -> Size:
        """Wider if it would otherwise be much taller than a page."""
        _, height = self._laid_out(WIDTH)
        width = WIDTH if height < PAGE_RATIO * WIDTH else WIDE
        _, height = self._laid_out(width)
        return width / POINTS_PER_INCH + MARGIN_INCHES, height / POINTS_PER_INCH + MARGIN_INCHES

    def draw(self, ax: Axes) -> Axes:
        ax.set_axis_off()
        figure = ax.get_figure(root=True)
        assert figure is not None
        if engine := figure.get_layout_engine():
            engine.execute(figure)
        room_x, room_y = room_of(ax)
        # Text is sized in points, so fitting means laying out a wider diagram in smaller type.
        scale = min(1.0, room_x / NARROWEST)
        boxes, height = self._laid_out(room_x / scale)
        while height * scale > room_y and scale > SMALLEST_SCALE:
            nearly_fits = height * scale < 1.3 * room_y
            scale *= 0.99 if nearly_fits else 0.9
            boxes, height = self._laid_out(room_x / scale)
        spare = max(0, room_y / scale - height) / 2
        top = -spare - self._note_height
        ax.set(xlim=(0, room_x / scale), ylim=(top + height + 2 * spare, top))
        self._draw_lines(ax, boxes, scale)
        self._draw_boxes(ax, boxes, scale)
        if self._note:
            _text(ax, room_x / scale / 2, -NOTE_HEIGHT / 2, self._note, scale, ha="center", color=MUTED)
        return ax

    def _laid_out(self, width: float) -> tuple[list[Box], float]:
        """The boxes, and the height of the whole."""
        boxes = layout.boxes(self._processors, self._places, width, linked=bool(self._traffic))
        return boxes, layout.height_of(boxes) + self._note_height

    def _draw_boxes(self, ax: Axes, boxes: Sequence[Box], scale: float) -> None:
        entries = list(dict.fromkeys(processor.type for processor in self._processors))
        shapes: list[Any] = []
        for processor, box, row in zip(self._processors, boxes, self._uses, strict=False):
            colour = COLOURS[entries.index(processor.type) % len(COLOURS)]
            over = any(use.over for use in row)
            corner = (box.x, box.y)
            shapes.append(Rectangle(corner, box.width, box.height, fc=tint(colour, 0.07), lw=0))
            shapes.append(Rectangle(corner, box.width, HEADER, fc=tint(colour, 0.3), lw=0))
            shapes.append(
                Rectangle(corner, box.width, box.height, fc="none", ec=RED if over else colour, lw=(1 + over) * scale)
            )
            zone = self._zones[processor.type]
            title = shortened(processor.name + (f" · {zone}" if zone else ""), max(8, int(box.width / 9)))
            _text(ax, box.x + PAD, box.y + HEADER / 2, title, scale * 1.1, weight="bold")
            room = box.width - 3 * PAD - text_width(title, FONT * 1.1, "bold")
            _text(ax, box.x + box.width - PAD, box.y + HEADER / 2, self._fullness(row, room), scale * 0.9, ha="right")
            for label, x, y, width in box.chips:
                style: dict[str, Any] = {"fc": "white", "ec": tint(colour, 0.55), "lw": 0.6 * scale}
                shapes.append(
                    FancyBboxPatch((box.x + x, box.y + y), width, CHIP, "round,pad=0,rounding_size=3", **style)
                )
                _text(ax, box.x + x + width / 2, box.y + y + CHIP / 2, label, scale, ha="center")
        ax.add_collection(PatchCollection(shapes, match_original=True, clip_on=False, zorder=2), autolim=False)

    def _fullness(self, row: Sequence[Use], room: float) -> str:
        """Every resource if there is room, or else the one nearest its limit."""
        if any(use.over for use in row):
            return "overloaded"
        parts = [
            (use.share / use.limit, f"{shortened(name, 12)} {use.share:.0%}")
            for name, use in zip(self._resources, row, strict=True)
            if use.share is not None
        ]
        choices = [" · ".join(text for _, text in parts), max(parts, default=(0, ""))[1]]
        return next((text for text in choices if text_width(text, FONT * 0.9) <= room), "")

    def _draw_lines(self, ax: Axes, boxes: Sequence[Box], scale: float) -> None:
        """A cubic Bézier curve through the channel for each pair of boxes, thicker and darker the dearer it is."""
        ports = layout.ports(boxes, list(self._traffic))
        channel = max(box.inner_edge for box in boxes) - min(box.inner_edge for box in boxes)
        money = _short_money(list(self._traffic.values()))
        dearest = max(self._traffic.values(), default=1)
        labelled: list[np.ndarray] = []
        for rank, ((first, second), cost) in enumerate(self._traffic.items()):
            start = np.array([boxes[first].inner_edge, ports[first, second]])
            end = np.array([boxes[second].inner_edge, ports[second, first]])
            reach = channel / 2 if start[0] != end[0] else min(channel * 0.6, 20 + 0.22 * abs(start[1] - end[1]))
            pulls = [np.array([reach if boxes[index].left else -reach, 0]) for index in (first, second)]
            path = Path([start, start + pulls[0], end + pulls[1], end], [Path.MOVETO, *[Path.CURVE4] * 3])
            weight = cost / dearest
            style = {"lw": (0.6 + 4.4 * weight) * scale, "alpha": 0.4 + 0.45 * weight, "zorder": 1 + weight / 2}
            ax.add_artist(PathPatch(path, fc="none", ec=MUTED, clip_on=False, **style))
            if rank < MOST_LABELS:
                _label_line(ax, path, money(cost), labelled, scale)


def _short_money(amounts: Sequence[Number]) -> Callable[[Number], str]:
    money = Money(amounts)
    return money if all(len(money(amount)) <= LONGEST_AMOUNT for amount in amounts) else "{:.3g}".format


def _label_line(ax: Axes, path: Path, label: str, taken: list[np.ndarray], scale: float) -> None:
    """At the first place along the line that is clear of other labels, if there is one."""
    curve = BezierSegment(path.vertices)
    clearance = np.array([text_width(label, FONT * 0.9) + 9, FONT + 5])
    for point in np.array(curve(LABEL_PLACES)):
        if all((np.abs(point - other) > clearance).any() for other in taken):
            taken.append(point)
            frame = {"boxstyle": "round,pad=0.2", "fc": "white", "ec": tint(MUTED, 0.5), "lw": 0.5 * scale}
            _text(ax, point[0], point[1], label, scale * 0.9, ha="center", bbox=frame)
            return


def _text(ax: Axes, x: float, y: float, text: str, scale: float, **style: Any) -> None:
    # On the baseline, so that words with and without descenders line up.
    style = {"color": INK, "size": FONT * scale, "va": "baseline", "in_layout": False, **style}
    ax.text(x, y + BASELINE_DROP * FONT, literal(text), **style)
