"""The figures of an output folder: panels side by side, saved as PNG and PDF."""

import base64
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

PANEL = (4.6, 3.4)  # inches
DOTS_PER_INCH = 130

Panel = Callable[..., Axes]  # called with ax=


class Picture(NamedTuple):
    """A saved figure, as the page shows it."""

    name: str
    caption: str
    data: str  # the PNG in base 64
    width: int  # CSS pixels


def save_figure(
    folder: Path,
    name: str,
    caption: str,
    panels: Sequence[Panel],
    *,
    columns: int = 2,
    size: tuple[float, float] = PANEL,
) -> Picture:
    columns = min(columns, len(panels))
    rows, width = -(-len(panels) // columns), columns * size[0]
    # The user's matplotlib settings, such as LaTeX for all text, must not break the report.
    with matplotlib.style.context("default"), warnings.catch_warnings():
        # A name in a script that the font lacks is drawn as boxes; the page has it in full.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        warnings.filterwarnings("ignore", "Tight layout not applied")
        figure = Figure(figsize=(width, rows * size[1]), dpi=DOTS_PER_INCH)
        for place, panel in enumerate(panels, 1):
            ax = figure.add_subplot(rows, columns, place)
            ax.spines[["top", "right"]].set_visible(False)
            panel(ax=ax)
        # Laid out once here, rather than again for each format.
        figure.tight_layout()
        figure.set_layout_engine(None)
        figure.savefig(folder / f"{name}.png")
        # With no date, the same results give the same file.
        figure.savefig(folder / f"{name}.pdf", metadata={"CreationDate": None})
    data = base64.b64encode((folder / f"{name}.png").read_bytes()).decode("ascii")
    return Picture(name, caption, data, round(100 * width))
