"""What all plots share: colours, axes, and names that stay text."""

import functools
from collections.abc import Sequence

import matplotlib
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path
from matplotlib.ticker import FuncFormatter

Size = tuple[float, float]
"""Width and height in inches."""

# The palette of Okabe and Ito, whose colours stay apart under the common kinds of colour blindness.
BLUE, ORANGE, GREEN, PINK, SKY, RED, YELLOW = (
    "#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#F0E442",
)  # fmt: skip
COLOURS = (BLUE, ORANGE, GREEN, PINK, SKY, RED, YELLOW)
MARKERS = "osD^vPX"
INK, MUTED, FAINT = "#1c2530", "#5a6675", "#e3e7ec"
CHART: Size = (7.2, 3.4)
MESSAGE: Size = (6, 1)
POINTS_PER_INCH = 72
END_OF_CYRILLIC = 0x500
"""The font has the characters before this code point."""
SHORT_LABEL = 20


def axes(ax: Axes | None, size: Size) -> Axes:
    """The given axes, or those of a new figure."""
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(figsize=size, layout="constrained")[1]


def chart(ax: Axes | None, x: str, y: str, size: Size = CHART) -> Axes:
    """Labelled axes with a light grid."""
    ax = axes(ax, size)
    ax.set_xlabel(literal(x))
    ax.set_ylabel(literal(y))
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color(MUTED)
    ax.grid(color=FAINT, linewidth=0.7)
    ax.set_axisbelow(True)
    return ax


def room_of(ax: Axes) -> tuple[float, float]:
    """Its width and height in points."""
    return ax.bbox.width * POINTS_PER_INCH / ax.figure.dpi, ax.bbox.height * POINTS_PER_INCH / ax.figure.dpi


def literal(text: str) -> str:
    """Matplotlib reads what stands between two dollar signs as mathematics."""
    return text.replace("$", r"\$") if matplotlib.rcParams["text.parse_math"] else text


def legend(ax: Axes, handles: Sequence[matplotlib.artist.Artist], labels: Sequence[str]) -> None:
    """Above the axes, where it hides no data."""
    ax.legend(
        handles,
        [literal(label) for label in labels],
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=4 if max(map(len, labels)) < SHORT_LABEL else 2,
        frameon=False,
        borderaxespad=0.2,
    )


def say(ax: Axes, message: str) -> Axes:
    """In place of a plot that has nothing to show."""
    ax.set_axis_off()
    ax.text(0.5, 0.5, message, transform=ax.transAxes, ha="center", va="center", color=MUTED)
    return ax


def thousands() -> FuncFormatter:
    """Ticks such as 12,500."""
    return FuncFormatter(lambda value, _: f"{value:,.10g}")


def tint(colour: str, strength: float) -> tuple[float, float, float]:
    """The colour mixed with white: a strength of 0 is white, and 1 the colour itself."""
    red, green, blue = (1 - strength * (1 - part) for part in to_rgb(colour))
    return red, green, blue


@functools.lru_cache(maxsize=4096)
def text_width(text: str, size: float, weight: str = "normal") -> float:
    """In points. A character that the font may lack gets a full square, which a browser's substitute needs."""
    known = "".join(c if ord(c) < END_OF_CYRILLIC or c == "\N{HORIZONTAL ELLIPSIS}" else "W" for c in text)
    font = FontProperties(family="DejaVu Sans", size=size, weight=weight)
    return float(text_to_path.get_text_width_height_descent(known, font, ismath=False)[0])
