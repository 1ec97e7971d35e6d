"""The pictures of a `condition_based` result."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.image import AxesImage
from numpy.typing import NDArray
from scipy.ndimage import distance_transform_edt

from maintopt import ConditionBasedResult, ConditionBasedStudy
from maintopt.condition.policies import rule_of
from maintopt.condition.rule import KEPT, decide
from maintopt.condition.schema import ThresholdPolicy, WearingComponent
from services.reports import drawing as d
from services.reports import policies
from services.reports.drawing import Picture

_CELLS = 120
_STOPS = ["#f3f5f7", "#a8d4f0", "#f7d794", "#8fa3b8"]
_MARKS = {"preventive": ("v", d.BLUE), "opportunistic": ("s", d.GREEN), "corrective": ("X", d.RED)}


def pictures(study: ConditionBasedStudy, result: ConditionBasedResult) -> Iterator[Picture]:
    if len(study.components) != 2 and isinstance(result.policy, ThresholdPolicy):
        yield _levels(study.components, result.policy)
    yield _decisions(study, result)
    yield _steady_state(study, result)
    yield _history(study, result)
    if result.sensitivity:
        yield _sensitivity(result)
    yield from policies.front_and_search(result)


def _levels(parts: list[WearingComponent], policy: ThresholdPolicy) -> Picture:
    figure, [axes] = d.panels(height=1.2 + 0.27 * len(parts))
    early, due = (
        100 * np.array([part.share_at(levels[part.name]) for part in parts])
        for levels in (policy.opportunistic_levels, policy.preventive_levels)
    )
    rows = range(len(parts))
    axes.barh(rows, early, 0.7, color="#e3e7ec", label="keep")
    if len(parts) > 1:
        axes.barh(rows, due - early, 0.7, early, color=d.SKY, label="renew if stopped anyway")
    axes.barh(rows, 100 - due, 0.7, due, color=d.INK, label="stop and renew")
    axes.set(xlim=(0, 100), xlabel="Wear (% of the way from new to failed)")
    d.name_rows(axes, [part.name for part in parts])
    d.legend_below(figure)
    return Picture("When to renew", "What an inspection decides, by the wear it finds.", figure)


def _decisions(study: ConditionBasedStudy, result: ConditionBasedResult) -> Picture:
    parts, shares = study.components[:2], (np.arange(_CELLS) + 0.5) / _CELLS
    rule, wear = rule_of(result.policy, study.components), np.zeros(len(study.components))
    stops = np.zeros((_CELLS ** (len(parts) - 1), _CELLS), int)
    intervals = np.zeros(stops.shape)
    for row, column in np.ndindex(stops.shape):
        wear[:2] = shares[[column, row]][: len(parts)]
        reasons, intervals[row, column] = decide(
            rule, result.min_interval, result.interval_step or 0.0, wear
        )
        stops[row, column] = (reasons[:2] != KEPT) @ [1, 2][: len(parts)]
    label, levels = d.in_time("Next interval", result), [*map(parts[0].level_at, shares)]
    if len(parts) == 1:
        figure, [axes] = d.panels(height=2.6)
        axes.plot(levels, intervals[0])
        where = {"transform": axes.get_xaxis_transform(), "where": stops[0] > 0}
        axes.fill_between(levels, 0, 1, color=_STOPS[1], label="renew", **where)
        axes.set(xlabel=_level_of(parts[0]), ylabel=label, ylim=0)
        d.legend_below(figure)
        return Picture("The decision map", "What follows from the level that is found.", figure)
    figure, (left, right) = d.panels(2, 3.9)
    _over_wear(left, parts, stops, cmap=ListedColormap(_STOPS), vmin=0, vmax=3)
    names = [d.short(part.name, 14) for part in parts]
    for stop, words in enumerate(
        ["keep both", *(f"renew\n{name}" for name in names), "renew both"]
    ):
        if (stops == stop).mean() > 0.01:
            room = distance_transform_edt(np.pad(stops == stop, 1))
            y, x = (np.median(at) / (_CELLS + 1) for at in np.nonzero(room >= 0.95 * room.max()))
            left.text(x, y, words, transform=left.transAxes, ha="center", va="center")
    figure.colorbar(_over_wear(right, parts, intervals, cmap=d.SHADES), label=label)
    left.set_title("What to renew")
    right.set_title("When to look again")
    caption = (
        "What an inspection decides, by the levels it finds. Each axis runs from new to failed."
    )
    return Picture(
        "The decision map", caption + " All other components are new." * (wear.size > 2), figure
    )


def _steady_state(study: ConditionBasedStudy, result: ConditionBasedResult) -> Picture:
    state, parts = result.steady_state, study.components[: d.MOST_PANELS]
    jointly = len(parts) == 2
    figure, panels = d.panels(len(parts) + jointly, 2.6, 3)
    for axes, part in zip(panels, parts, strict=False):
        *chances, failed = 100 * np.array(state.by_component[part.name])
        edges = np.array([part.initial_level, *state.edges[part.name]])
        axes.bar(edges[1:], chances, -0.9 * np.diff(edges)[-1], align="edge", color=d.BLUE)
        axes.set(xlabel=_level_of(part), ylabel="Inspections (%)")
        axes.set_title(f"Found failed: {failed:.2g}%", weight="normal")
    if jointly:
        image = _over_wear(
            panels[2], parts, 100 * np.array(state.probabilities)[:-1, :-1].T, cmap=d.SHADES
        )
        figure.colorbar(image, label="Inspections (%)")
    caption = "The wear before any work, in the long run." + d.of_some(study.components)
    return Picture("What inspections find", caption, figure)


def _history(study: ConditionBasedStudy, result: ConditionBasedResult) -> Picture:
    parts, looks = study.components[:4], result.sample_history
    figure, panels = d.panels(len(parts), 1.75 + 0.8 / len(parts), 1)
    for axes, part in zip(panels, parts, strict=True):
        path = [(0.0, part.initial_level)]
        for look in looks:
            path.append((look.time, look.levels[part.name]))
            path += [(look.time, part.initial_level)] * (part.name in look.renewed)
        axes.plot(*np.transpose(path), color=d.GREY, lw=1)
        for reason, (shape, colour) in ({None: (".", d.INK)} | _MARKS).items():
            if own := [look for look in looks if look.renewed.get(part.name) == reason]:
                label = f"{reason} renewal" if reason else "inspection"
                found = [look.levels[part.name] for look in own]
                axes.plot([look.time for look in own], found, shape, color=colour, label=label)
        axes.axhline(part.failure_level, color=d.RED, ls="--", lw=1, label="failure level")
        axes.set(ylabel="Level", title=d.short(part.name, 70))
    panels[-1].set_xlabel(d.in_time("Running time", result))
    d.legend_below(figure, 5)
    caption = "One simulated machine under this policy." + d.of_some(study.components, 4)
    return Picture("A sample history", caption, figure)


def _sensitivity(result: ConditionBasedResult) -> Picture:
    names = d.figures_of(result)
    figure, panels = d.panels(len(names))
    for axes, name in zip(panels, names, strict=True):
        for part, line in (result.sensitivity or {}).items():
            changes = 100 * (np.array(line.factors) - 1)
            axes.plot(changes, d.shown(name, getattr(line, name)), label=part.replace("_", " "))
        d.mark_best(axes, 0, float(d.shown(name, getattr(result, name))))
        axes.set(xlabel="Change (%)", ylabel=d.figure_label(name, result))
    d.legend_below(figure)
    caption = "One part of the policy is scaled at a time. Where a line is flat, you can round."
    return Picture("How much precision matters", caption, figure)


def _over_wear(
    axes: Axes, parts: list[WearingComponent], values: NDArray[Any], **options: Any
) -> AxesImage:
    """`values` is [second component, first component], each from new to failed."""
    x, y = ((part.initial_level, part.failure_level) for part in parts)
    axes.set(xlabel=_level_of(parts[0]), ylabel=_level_of(parts[1]))
    return axes.imshow(
        values, origin="lower", extent=(*x, *y), aspect="auto", interpolation="nearest", **options
    )


def _level_of(part: WearingComponent) -> str:
    return f"Level of {d.short(part.name, 22)}"
