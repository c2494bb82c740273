"""One day's forecast as a small picture, for the Dagster UI."""

import io
import warnings

import numpy as np
import pandas as pd
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from numpy.typing import NDArray
from PIL import Image

_BANDS = {98: "#e1ecf7", 90: "#bcd5ee", 50: "#86b3df"}  # central intervals, in percent
_MEDIAN, _INK, _MUTED, _GRID = "#1b5ea6", "#16202b", "#5b6875", "#e3e7eb"
_MAX_TITLE = 80


def fan_chart_png(
    timestamps: pd.DatetimeIndex, quantiles: NDArray, outcome: NDArray, title: str, unit: str
) -> bytes:
    """Draw (steps, 99) quantiles and the (steps,) outcome, which is NaN where unknown.

    `timestamps` are in the local zone. Steps are evenly spaced, so a repeated hour shows twice.
    """
    figure = Figure(figsize=(7.2, 3.2), dpi=100)
    axes = figure.add_axes((0.1, 0.1, 0.88, 0.7))
    steps = np.arange(len(timestamps))
    for percent, colour in _BANDS.items():
        tail = (100 - percent) // 2
        lower, upper = quantiles[:, tail - 1], quantiles[:, 99 - tail]
        axes.fill_between(steps, lower, upper, color=colour, linewidth=0, label=f"{percent}%")
    axes.plot(steps, quantiles[:, 49], color=_MEDIAN, linewidth=1.6, label="median")
    if np.isfinite(outcome).any():
        # The markers keep a lone reading between two gaps visible.
        axes.plot(steps, outcome, ".-", color=_INK, linewidth=1.1, markersize=2, label="measured")

    on_the_hour = timestamps.minute == 0
    ticks = steps[on_the_hour & (timestamps.hour % 3 == 0)] if on_the_hour.any() else steps[::6]
    axes.set_xticks(ticks, timestamps[ticks].strftime("%H:%M"))
    axes.margins(x=0)
    axes.set_ylabel(unit, color=_MUTED, fontsize=9, parse_math=False)
    axes.ticklabel_format(axis="y", style="plain", useOffset=False)
    axes.tick_params(colors=_MUTED, labelsize=9, length=0, pad=5)
    axes.grid(axis="y", color=_GRID)
    axes.set_axisbelow(True)
    axes.spines[:].set_visible(False)
    axes.legend(
        loc="lower left",
        bbox_to_anchor=(0, 1.02),
        borderaxespad=0,
        borderpad=0,
        ncols=5,
        frameon=False,
        fontsize=9,
        labelcolor=_MUTED,
    )
    title = " ".join(title.split())
    if len(title) > _MAX_TITLE:
        title = f"{title[: _MAX_TITLE // 2]}…{title[-_MAX_TITLE // 2 :]}"
    figure.text(0.1, 0.92, title, color=_INK, fontsize=11, weight="bold", parse_math=False)
    return _png(figure)


def _png(figure: Figure) -> bytes:
    """With a palette, at a third of the size: the picture is stored with every run."""
    canvas = FigureCanvasAgg(figure)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a name in another script
        canvas.draw()
    picture = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    buffer = io.BytesIO()
    picture.quantize(128, Image.Quantize.MAXCOVERAGE).save(buffer, "png")
    return buffer.getvalue()
