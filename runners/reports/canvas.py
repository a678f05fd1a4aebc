"""The look that all plots share."""

from __future__ import annotations

import base64
import io

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure

from perishopt.runners.choices import DAYS_IN

# Okabe and Ito's palette, which stays distinct under colour blindness.
PALETTE = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#000000")
BLUE, ORANGE, GREEN, PINK, SKY, RED = PALETTE[:6]
GREY = "#667085"

_LONGEST_IN_DAYS = 800


class _ShownFigure(Figure):
    """A notebook shows it with no magic and no pyplot."""

    def draw(self, renderer: RendererBase) -> None:
        # Matplotlib pads the faces of a 3D surface with unset memory, and projects that too.
        with np.errstate(over="ignore"):
            super().draw(renderer)

    def _repr_png_(self) -> bytes:
        stream = io.BytesIO()
        self.savefig(stream, format="png")
        return stream.getvalue()


def new_figure(width: float = 5.0, height: float = 3.4) -> Figure:
    return _ShownFigure(figsize=(width, height), layout="constrained")


def style(axes: Axes, xlabel: str = "", ylabel: str = "", title: str = "") -> Axes:
    axes.set(xlabel=xlabel, ylabel=ylabel, axisbelow=True)
    axes.set_title(title, loc="left", fontsize=11, fontweight="bold", parse_math=False)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="#e4e7ec", linewidth=0.7)
    return axes


def one_plot(xlabel: str, ylabel: str, title: str, height: float = 3.4) -> tuple[Figure, Axes]:
    figure = new_figure(height=height)
    return figure, style(figure.add_subplot(), xlabel, ylabel, title)


def legend_below(figure: Figure, columns: int = 3) -> None:
    entries = {
        label: handle
        for axes in figure.axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    if entries:
        labels = [label.replace("$", r"\$") for label in entries]
        settings = {"ncols": columns, "frameon": False, "fontsize": 9}
        figure.legend(list(entries.values()), labels, loc="outside lower center", **settings)


def time_scale(span: float, time_unit: str, in_days: bool = True) -> tuple[float, str]:
    """The factor and the unit in which to show times up to `span`."""
    days = DAYS_IN[time_unit]
    is_short = span * days <= _LONGEST_IN_DAYS
    return (days, "days") if in_days and is_short else (1.0, f"{time_unit}s")


def data_uri(figure: Figure) -> str:
    """As an image, an SVG cannot run scripts or clash with the ids of another."""
    stream = io.BytesIO()
    with rc_context({"svg.hashsalt": "perishopt"}):
        figure.savefig(stream, format="svg", metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(stream.getvalue()).decode()


def pictures(*figures: Figure) -> list[tuple[str, str]]:
    """Each as an image, with its description."""
    return [(data_uri(figure), figure.axes[0].get_title("left")) for figure in figures]
