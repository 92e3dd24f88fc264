"""Charts saved as picture files."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import cycle
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from cpfr_batch.core.errors import InputError
from cpfr_batch.planning.evaluation.comparison import POWER_LIMIT, Comparison
from cpfr_batch.planning.evaluation.diagnostics import Diagnostics
from cpfr_batch.planning.evaluation.worth import collaboration_worth

# Okabe and Ito's palette, which holds up under colour blindness.
BLUE, ORANGE, GREEN, PINK, SKY, RED = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#CC79A7",
    "#56B4E9",
    "#D55E00",
)
STYLE = {
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "legend.frameon": False,
    # A code between dollar signs is text, and not a formula.
    "text.parse_math": False,
}


@contextmanager
def saved_figure(path: Path, height: float = 4.5) -> Iterator[Figure]:
    """Yield a figure to draw on, and then save it to `path`, in the format of its ending.

    `height` is in inches.
    """
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"{path}: a chart's name must end in .png, .svg or .pdf.")
    if not path.parent.is_dir():
        raise InputError(
            f"The folder {path.parent} does not exist. Make it, or give another --plot."
        )
    with matplotlib.rc_context(STYLE):  # type: ignore[arg-type]
        figure = Figure(figsize=(8, height), dpi=130, layout="constrained")
        yield figure
        figure.savefig(path)


def draw_power_curve(comparison: Comparison, path: Path) -> None:
    """Save a chart of the power mean's squared error against λ, with infeasible values shaded."""
    powers = np.linspace(-POWER_LIMIT, POWER_LIMIT, 801)
    errors = np.array([comparison.sse(power) for power in powers])
    with saved_figure(path) as figure:
        axes = figure.subplots()
        axes.plot(powers, np.where(np.isfinite(errors), errors, np.nan), color=BLUE)
        if np.isinf(errors).any():
            band = axes.get_xaxis_transform()
            where = list(np.isinf(errors))
            axes.fill_between(
                powers, 0, 1, where, transform=band, color="0.9", label="no real mean"
            )
        if (best := comparison.best_power()) is not None:
            axes.plot(best, comparison.sse(best), "o", color=RED, label=f"best λ = {best:.3f}")
        axes.set(xlabel="λ", ylabel="SSE, in sample", title="Error of the power mean")
        axes.legend()


def draw_accuracy_map(
    price: float, wholesale: float, cost: float, q: float, rho: float, path: Path
) -> None:
    """Save a map of the margins at which collaborating lowers accuracy, with these prices marked.

    This is Figure 1 of Galbreth, Kurtuluş and Shor. The numbers are as in `collaboration_worth`.
    """
    margins = np.linspace(0.002, 0.998, 400)
    chain, retailer = np.meshgrid(margins, margins)
    worth = collaboration_worth(1, 1 - np.minimum(retailer, chain), 1 - chain, q=q, rho=rho)
    with saved_figure(path, height=6) as figure:
        axes = figure.subplots()
        regions = np.ma.masked_where(retailer > chain, worth.less_accurate.astype(float))
        axes.contourf(chain, retailer, regions, [-0.5, 0.5, 1.5], colors=[SKY, ORANGE])
        point = axes.plot(1 - cost / price, 1 - wholesale / price, "ko", label="your prices")
        keys = [Patch(color=SKY, label="more accurate"), Patch(color=ORANGE, label="less accurate")]
        axes.legend(handles=[*keys, *point], loc="upper left")
        axes.set(
            xlabel="Chain's margin, 1 − c/r",
            ylabel="Retailer's margin, 1 − w/r",
            title=f"Collaborating, with {'joint' if worth.joint.all() else 'targeted'} investment",
        )


def draw_series(
    details: dict[str, Any],
    past: list[str],
    future: list[str],
    diagnostics: Diagnostics | None,
    path: Path,
) -> None:
    """Save a chart of one series' history and forecasts, above its autocorrelations.

    Args:
        details: From `series_details`.
        past: The ISO date of each period of history.
        future: The ISO date of each period of the horizon.
        diagnostics: If None, the autocorrelations are left out.
        path: The picture file.
    """
    before, ahead = np.array(past, "datetime64[D]"), np.array(future, "datetime64[D]")
    with saved_figure(path, height=6.5 if diagnostics else 4.5) as figure:
        axes = figure.subplot_mosaic("aa;aa;bc" if diagnostics else "a")
        axes["a"].plot(before, np.array(details["units"], float), color="0.25", label="sales")
        axes["a"].fill_between(
            ahead, details["p10"], details["p90"], color=BLUE, alpha=0.2, label="p10 to p90"
        )
        axes["a"].plot(ahead, details["forecast"], color=BLUE, label="forecast")
        for (name, line), color in zip(details["partners"].items(), cycle([ORANGE, GREEN, PINK])):
            axes["a"].plot(
                np.array(list(line), "datetime64[D]"),
                list(line.values()),
                "--",
                color=color,
                label=name,
            )
        # matplotlib would warn of a control character by writing it to the terminal.
        name = "".join(filter(str.isprintable, f"{details['sku']} in {details['store']}"))
        axes["a"].set(title=name, ylim=(0, None))
        axes["a"].legend(ncols=3)
        if diagnostics:
            for place, title, values in (
                ("b", "ACF", diagnostics.acf),
                ("c", "PACF", diagnostics.pacf),
            ):
                axes[place].axhspan(-diagnostics.bound, diagnostics.bound, color="0.9")
                axes[place].bar(np.arange(len(values)) + 1, values, color=BLUE)
                axes[place].set(title=title, xlabel="lag")
