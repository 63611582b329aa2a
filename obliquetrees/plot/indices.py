"""Sobol indices as bars."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from obliquetrees.analysis.sensitivity.result import Sensitivity
from obliquetrees.plot import style
from obliquetrees.runtime.checks import instance_of, whole_number

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def sensitivity(indices: Sensitivity, *, top: int = 12, ax: Axes | None = None) -> Axes:
    """Draw the largest Sobol indices. Sampled ones get bars of two standard errors.

    Parameters
    ----------
    indices : Sensitivity
        What `sensitivity` returns.
    top : int
        The most features to show.
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> square = obt.Domain([0, 0], [1, 1], names=["x", "y"])
    >>> stump = obt.Tree(square, obt.Split(obt.Hyperplane([0, 1], 0.5), obt.Leaf(0), obt.Leaf(1)))
    >>> ax = obt.plot.sensitivity(obt.sensitivity(stump), ax=Figure().add_subplot())
    >>> [label.get_text() for label in ax.get_yticklabels()]
    ['y', 'x']
    """
    instance_of(indices, "indices", Sensitivity)
    shown = indices.order[: whole_number(top, "top", least=1)]
    ax = style.axes_or_new(ax, size=(5.6, 1.3 + 0.32 * len(shown)))
    bars = []
    for figures, shift, colour in (
        (indices.first[shown], -0.2, style.BLUE),
        (indices.total[shown], 0.2, style.ORANGE),
    ):
        errors = None if indices.exact else 2 * figures.stderr
        places, lengths = np.arange(len(shown)) + shift, np.asarray(figures)
        bars.append(ax.barh(places, lengths, 0.4, xerr=errors, color=colour, ecolor=style.INK))
    style.label_ticks(ax.yaxis, [indices.names[feature] for feature in shown], len(shown))
    rest = len(indices.names) - len(shown)
    ax.set(xlabel="share of the variance", ylim=(len(shown) - 0.4, -0.6))
    ax.set_xlim(left=0)
    ax.set_ylabel(f"{len(shown)} of {len(indices.names):,} features" if rest else "")
    ax.legend(bars, ["first order", "total"], loc="lower right", fontsize="small")
    return ax
