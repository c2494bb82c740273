"""One day's forecast as a small picture, for the Dagster UI.

It is drawn with Pillow, as importing a plotting library would take longer than a small run.
"""

import io
import math
from functools import cache
from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageFont

_BANDS = {98: "#e1ecf7", 90: "#bcd5ee", 50: "#86b3df"}  # central intervals, in percent
_MEDIAN, _INK, _MUTED, _GRID = "#1b5ea6", "#16202b", "#5b6875", "#e3e7eb"
_MAX_TITLE = 80
# It is drawn at twice its size, which smooths the lines.
_SIZE, _LEFT, _RIGHT, _TOP, _BOTTOM = (1440, 640), 144, 1410, 130, 576


def fan_chart_png(
    timestamps: pd.DatetimeIndex, quantiles: NDArray, outcome: NDArray, title: str, unit: str
) -> bytes:
    """Draw (steps, 99) quantiles and the (steps,) outcome, which is NaN where unknown.

    `timestamps` are in the local zone. Steps are evenly spaced, so a repeated hour shows twice.
    """
    picture = Image.new("RGB", _SIZE, "white")
    draw, ticks = ImageDraw.Draw(picture), _ticks(np.append(quantiles, outcome))
    x = np.linspace(_LEFT, _RIGHT, len(timestamps))

    def points(values: NDArray) -> list[tuple[float, float]]:
        y = np.interp(values, ticks[[0, -1]], (_BOTTOM, _TOP))
        return list(zip(x.tolist(), y.tolist(), strict=True))

    for tick, y in zip(ticks, np.linspace(_BOTTOM, _TOP, len(ticks)), strict=True):
        draw.line((_LEFT, y, _RIGHT, y), _GRID, 2)
        draw.text((_LEFT - 12, y), f"{tick:,.10g}", _MUTED, _font(24), "rm")
    on_the_hour = timestamps.minute == 0
    labelled = on_the_hour & (timestamps.hour % 3 == 0)
    for step in np.flatnonzero(labelled) if on_the_hour.any() else range(0, len(x), 6):
        draw.text((x[step], _BOTTOM + 16), f"{timestamps[step]:%H:%M}", _MUTED, _font(24), "mt")
    for percent, colour in _BANDS.items():
        tail = (100 - percent) // 2
        draw.polygon(points(quantiles[:, tail - 1]) + points(quantiles[:, 99 - tail])[::-1], colour)
    draw.line(points(quantiles[:, 49]), _MEDIAN, 4, "curve")
    for one, other in pairwise([*points(outcome), (math.nan, math.nan)]):
        if math.isfinite(one[1]):  # the dot keeps a lone reading between two gaps visible
            draw.ellipse((one[0] - 3, one[1] - 3, one[0] + 3, one[1] + 3), _INK)
            draw.line((one, other if math.isfinite(other[1]) else one), _INK, 3)

    keys = {f"{percent}%": colour for percent, colour in _BANDS.items()} | {"median": _MEDIAN}
    keys |= {"measured": _INK} if np.isfinite(outcome).any() else {}
    for at, (name, colour) in enumerate(keys.items()):
        left = _LEFT + 170 * at
        draw.rectangle((left, 84, left + 32, 100), colour)
        draw.text((left + 42, 92), name, _MUTED, _font(24), "lm")
    draw.text((_LEFT - 12, 92), unit, _MUTED, _font(24), "rm")
    title = " ".join(title.split())
    if len(title) > _MAX_TITLE:
        title = f"{title[: _MAX_TITLE // 2]}...{title[-_MAX_TITLE // 2 :]}"
    draw.text((_LEFT, 40), title, _INK, _font(28), "lm")
    buffer = io.BytesIO()  # with a palette, at a third of the size: it is stored with every run
    picture.reduce(2).quantize(128, Image.Quantize.FASTOCTREE).save(buffer, "png")
    return buffer.getvalue()


def _ticks(values: NDArray) -> NDArray:
    """Round numbers that enclose the values."""
    known = values[np.isfinite(values)]
    low, high = (known.min(), known.max()) if len(known) else (0, 1)
    least = (high - low or abs(high) or 1) / 6
    power = 10.0 ** math.floor(math.log10(least))
    step = next(factor * power for factor in (1, 2, 5, 10) if factor * power >= least)
    return step * np.arange(math.floor(low / step), math.floor(high / step) + 2)


@cache
def _font(size: int) -> ImageFont.FreeTypeFont | ImageFont.ImageFont:
    try:
        return ImageFont.truetype("DejaVuSans.ttf", size)  # Pillow's own has few letters
    except OSError:
        return ImageFont.load_default(size)
