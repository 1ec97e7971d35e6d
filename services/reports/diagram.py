"""A block diagram, shaded by a figure of each component."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection, PatchCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from maintopt.structure.schema import Block
from services.reports import drawing as d

_RAIL, _BOX = 0.15, (0.86, 0.74)
_ACROSS, _WIDEST_WITH_NAMES, _ROW_INCHES, _TALLEST_INCHES = 9, 15, 0.36, 11


def _size(part: str | Block) -> tuple[float, float]:
    """In boxes."""
    if isinstance(part, str):
        return 1, 1
    widths, heights = zip(*map(_size, part.parts), strict=True)
    if part.series:
        return sum(widths), max(heights)
    return max(widths) + 2 * _RAIL, sum(heights) + 0.6 * bool(part.at_least)


def _in_series(part: str | Block) -> list[str | Block]:
    if isinstance(part, str) or not part.series:
        return [part]
    return [inner for each in part.series for inner in _in_series(each)]


@dataclass
class _Layout:
    boxes: list[tuple[str, float, float]] = field(default_factory=list)
    wires: list[list[tuple[float, float]]] = field(default_factory=list)
    notes: list[tuple[str, float, float]] = field(default_factory=list)

    def place(self, part: str | Block, x: float, y: float) -> None:
        """By the middle of its left edge. `y` runs downwards."""
        width, height = _size(part)
        if isinstance(part, str):
            self.boxes.append((part, x + 0.5, y))
            self.wires.append([(x, y), (x + 1, y)])
        elif part.series:
            for each in part.series:
                self.place(each, x, y)
                x += _size(each)[0]
        else:
            top, left, right = y - height / 2, x + _RAIL, x + width - _RAIL
            if part.at_least:
                self.notes.append(
                    (f"{part.at_least} of {len(part.parts)}", x + width / 2, top + 0.35)
                )
                top += 0.6
            for each in part.parts:
                own_width, own_height = _size(each)
                start, level = x + (width - own_width) / 2, top + own_height / 2
                self.place(each, start, level)
                self.wires.append([(x, y), (left, y), (left, level), (start, level)])
                end = start + own_width
                self.wires.append([(end, level), (right, level), (right, y), (x + width, y)])
                top += own_height

    def wrap(self, stages: list[str | Block], most: float) -> tuple[float, float]:
        """Lay a series out in rows, like words. Returns the size of it all."""
        rows, used = list[list[str | Block]](), most
        for stage in stages:
            if (used := used + _size(stage)[0]) > most:
                rows.append([])
                used = _size(stage)[0]
            rows[-1].append(stage)
        top, widest, last = 0.0, 0.0, None
        for row in rows:
            width, height = _size(block := Block.model_construct(series=row))
            self.place(block, 0, y := top + height / 2)
            if last:
                self.wires.append([last, (last[0], top - 0.3), (0, top - 0.3), (0, y)])
            top, widest, last = top + height + 0.6, max(widest, width), (width, y)
        return widest, top - 0.6


def block_diagram(structure: str | Block, values: Mapping[str, float], label: str) -> Figure:
    """A very large one has no room for names."""
    layout, stages = _Layout(), _in_series(structure)
    area = sum(width * (height + 0.6) for width, height in map(_size, stages))
    width, height = layout.wrap(stages, max(_ACROSS, area / 24))
    across, inches = max(width, 5), min(height * _ROW_INCHES * 1.2, _TALLEST_INCHES)
    figure, [axes] = d.panels(height=inches + 0.9)
    most = max(values.values()) or 1
    scale = ScalarMappable(Normalize(0, most), colormaps[d.SHADES])
    (w, h), shares = _BOX, [values[name] / most for name, _, _ in layout.boxes]
    boxes = [Rectangle((x - w / 2, y - h / 2), w, h) for _, x, y in layout.boxes]
    axes.add_collection(LineCollection(layout.wires, colors=d.GREY, linewidths=0.9, zorder=1))
    axes.add_collection(PatchCollection(boxes, fc=scale.cmap(shares), ec=d.GREY, lw=0.6, zorder=2))
    if width <= _WIDEST_WITH_NAMES and inches / height > 0.2:
        size = 8.5 if across <= _ACROSS else 7
        for (name, x, y), share in zip(layout.boxes, shares, strict=True):
            text, ink = d.short(name, int(760 / size / across)), "white" if share > 0.55 else d.INK
            axes.text(x, y, text, size=size, color=ink, ha="center", va="center")
        for note, x, y in layout.notes:
            axes.text(x, y, note, size=size, ha="center", va="center")
    margin = (across - width) / 2 + 0.1
    axes.set(xlim=(-margin, width + margin), ylim=(height + 0.05, -0.05))
    axes.set_axis_off()
    bar: Any = {
        "shrink": 0.5,
        "aspect": 35,
        "fraction": 0.15 / (inches + 0.9),
        "pad": 0.15 / inches,
    }
    figure.colorbar(scale, ax=axes, label=label, location="bottom", **bar)
    return figure
