"""The plots, as SVG. They use no pyplot, so they can be drawn in any thread, and they read in grey."""

import io
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import cycle

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from clinic.report.analysis.summary import main_score
from clinic.report.page.blocks import Plot
from instruments.psychometrics.figures import Array, Figures

_INK, _GREY = "#17456e", "#555555"
_SERIES = list(zip((_INK, "#b3480b", "#0b7351", "#8c3f7d", "#6b5900", "#000000"), "os^Dv<", strict=True))
_MOST_DOTS = 1500
# Matplotlib's settings are global.
_DRAWING = threading.Lock()


def one_against_other(first: Array, second: Array, score: str, one: str, other: str) -> Plot:
    with _axes(3.4, 3.2, f"{score}, {one}", f"{score}, {other}") as (axes, svg):
        ends = [min(first.min(), second.min()), max(first.max(), second.max())]
        axes.plot(ends, ends, color=_GREY, linewidth=0.8, linestyle="--")
        _dots(axes, first, second)
    caption = (
        f"Scores at {other} against {one} (n = {len(first):,}). On the dashed line they are equal. Larger "
        "dots hold more people."
    )
    alt = (
        f"Scatter plot of {len(first):,} people’s scores at {other} against {one}, from {ends[0]:.0f} to "
        f"{ends[1]:.0f}."
    )
    return Plot(caption, alt, svg.getvalue())


def bland_altman(first: Array, second: Array, limits: Figures, score: str, one: str, other: str) -> Plot:
    mean, low, high = limits["mean_diff"], limits["lower"], limits["upper"]
    with _axes(3.4, 3.2, f"{score}, mean of both", f"Difference, {other} minus {one}") as (axes, svg):
        _dots(axes, (first + second) / 2, second - first)
        for level, style in ((mean, "-"), (low, "--"), (high, "--")):
            axes.axhline(level, color=_GREY, linewidth=0.8, linestyle=style)
            label = f"{level:z.1f}".replace("-", "−")
            axes.text(1.015, level, label, transform=axes.get_yaxis_transform(), va="center", fontsize=8)
    caption = (
        "Bland–Altman plot. The solid line is the mean difference, and the dashed lines the 95% limits of "
        "agreement."
    )
    alt = f"Bland–Altman plot: mean difference {mean:.1f}, limits of agreement {low:.1f} to {high:.1f}."
    return Plot(caption, alt, svg.getvalue())


def scree(efa: Figures) -> Plot:
    values, parallel = efa["eigenvalues"], efa["parallel"]
    factors = range(1, len(values) + 1)
    with _axes(5.4, 2.7, "Factor", "Eigenvalue") as (axes, svg):
        axes.plot(factors, values, color=_INK, marker="o", markersize=4, label="This study", zorder=3)
        axes.plot(
            factors,
            parallel["percentile_95"],
            "--",
            color=_SERIES[1][0],
            label="Random data, 95th percentile",
        )
        axes.axhline(1, color=_GREY, linewidth=0.8, linestyle=":", label="Kaiser rule")
        axes.xaxis.set_major_locator(MaxNLocator(15, integer=True))
        axes.set_xlim(0.6, len(values) + 0.4)
        axes.legend(frameon=False)
    alt = f"Scree plot. The first three eigenvalues are {', '.join(f'{value:.2f}' for value in values[:3])}."
    return Plot(f"Scree plot, with parallel analysis (n = {efa['n']:,}).", alt, svg.getvalue())


def trajectory(timepoints: dict[str, Figures], score: str) -> Plot:
    groups = list(dict.fromkeys(group for at in timepoints.values() for group in at["groups"]))
    series = {group: [at["groups"].get(group) for at in timepoints.values()] for group in groups}
    if not 0 < len(series) <= len(_SERIES):
        series = {"All": list(timepoints.values())}
    with _axes(5.4, 2.7, "", score) as (axes, svg):
        lines = []
        for position, (visits, (colour, marker)) in enumerate(zip(series.values(), cycle(_SERIES))):
            scores = {x: main_score(at) for x, at in enumerate(visits) if at and main_score(at)["n"]}
            xs = np.array(list(scores)) + 0.05 * (position - (len(series) - 1) / 2)
            margins = [it["mean_ci95"][1] - it["mean"] if it["n"] > 1 else 0 for it in scores.values()]
            means = [it["mean"] for it in scores.values()]
            lines.append(
                axes.errorbar(xs, means, margins, color=colour, marker=marker, markersize=4, capsize=2)
            )
        step = len(timepoints) // 13 + 1
        names = [_short(name, 18) for name in timepoints][::step]
        slanted = sum(map(len, names)) > 55
        axes.set_xticks(
            range(0, len(timepoints), step), names, rotation=35 * slanted, ha="right" if slanted else "center"
        )
        axes.set_xlim(-0.4, len(timepoints) - 0.6)
        # An axis tight around the means would make any wobble look like a change.
        spread = [end for at in timepoints.values() for end in main_score(at)["quartiles"] or ()]
        axes.update_datalim([(0, end) for end in spread], updatex=False)
        axes.autoscale_view(scalex=False)
        if len(series) > 1:
            axes.legend(
                lines,
                [_short(name, 18) for name in series],
                frameon=False,
                loc="upper left",
                bbox_to_anchor=(1, 1),
            )
    overall = [
        f"{main_score(at)['mean']:.1f} at {name}" for name, at in timepoints.items() if main_score(at)["n"]
    ]
    caption = (
        "Mean score at each timepoint, with its 95% confidence interval, of everyone who had a score then."
    )
    return Plot(caption, f"Line plot of the mean score. Overall: {', '.join(overall[:12])}.", svg.getvalue())


@contextmanager
def _axes(width: float, height: float, x: str, y: str) -> Iterator[tuple[Axes, io.BytesIO]]:
    """The buffer holds the SVG once the block ends."""
    with _DRAWING, matplotlib.rc_context(), warnings.catch_warnings():
        # The browser sets the text, in fonts that Matplotlib need not have.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        matplotlib.rc("svg", fonttype="none", hashsalt="checkback")
        matplotlib.rc("text", parse_math=False, usetex=False)
        matplotlib.rc("font", size=8.5, **{"sans-serif": ["Arial", "Liberation Sans", "DejaVu Sans"]})
        matplotlib.rc("lines", linewidth=1.2)
        figure, svg = Figure(figsize=(width, height), layout="constrained"), io.BytesIO()
        axes = figure.add_subplot(xlabel=_short(x, 45), ylabel=_short(y, 42))
        axes.spines[["top", "right"]].set_visible(False)
        yield axes, svg
        figure.savefig(svg, format="svg", metadata={"Date": None, "Creator": None})


def _dots(axes: Axes, x: Array, y: Array) -> None:
    """One dot for each place, sized by its crowd, so that neither ties nor a large study hide anything."""
    places, crowds = np.unique(x.round(6) + 1j * y.round(6), return_counts=True)
    if len(places) > _MOST_DOTS:
        grid = max(np.ptp(x), np.ptp(y)) / 50
        places, crowds = np.unique(((x / grid).round() + 1j * (y / grid).round()) * grid, return_counts=True)
    smallest = 12 if len(places) < 300 else 4
    areas = smallest + (crowds - 1) * min(smallest, (120 if len(places) < 300 else 40) / crowds.max())
    widths = (np.sqrt(areas) * 2).round() / 2
    # Dots of one size share a marker in the SVG, where scatter() would write out every circle.
    for width in np.unique(widths):
        alike = places[widths == width]
        axes.plot(alike.real, alike.imag, "o", markersize=width, markeredgewidth=0, color=_INK, alpha=0.65)


def _short(text: str, length: int) -> str:
    """Without control characters, which XML cannot hold."""
    text = "".join(letter if letter.isprintable() else " " for letter in text)
    return text if len(text) <= length else f"{text[: length - 1]}…"
