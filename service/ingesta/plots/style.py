"""The look that all figures share."""

import textwrap
from collections.abc import Sequence
from math import ceil
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from ingesta.tables.cells import printable

# People with any common colour blindness can tell Okabe and Ito's colours apart. Shapes repeat the message.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
DASHES = ("-", "--", "-.", ":")
MARKERS = ("o", "s", "^", "D", "v", "P")
GREY = "#333333"
PANELS_A_PAGE = 12
# Values that span more than this factor get a logarithmic axis.
WIDE_SPAN = 300.0

SETTINGS: dict[Any, Any] = {
    # Users' labels are text, whatever dollar signs they hold.
    "text.parse_math": False,
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.limits": (-4, 6),
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "savefig.dpi": 150,
    "svg.hashsalt": "ingesta",
    "pdf.fonttype": 42,
}


def plain(text: str, width: int = 46, lines: int = 2) -> str:
    """Make a user's text printable, and wrap and shorten it to fit a label."""
    return textwrap.fill(printable(text[:400]), width, max_lines=lines, placeholder="…")


def panel_grid(count: int, width: float, height: float, most_across: int = 3) -> tuple[Figure, Sequence[Axes]]:
    """Make a figure of `count` panels. `width` and `height` are those of one panel, in inches."""
    across = min(count, 2 if count == 4 else most_across)
    down = ceil(count / across)
    figure = Figure((max(across * width, 6.0), down * height + 0.8), layout="constrained")
    return figure, [figure.add_subplot(down, across, place + 1) for place in range(count)]


def log_scale(axes: Axes, which: str, low: float, high: float) -> None:
    """Make an axis logarithmic. Its ticks are plain numbers, since powers of ten would need the maths parser."""
    axis = axes.xaxis if which == "x" else axes.yaxis
    (axes.set_xscale if which == "x" else axes.set_yscale)("log", nonpositive="mask")
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high / low < 150 else (1,), numticks=8))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())
