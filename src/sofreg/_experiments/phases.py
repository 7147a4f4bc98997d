"""The phase diagram of the common design."""

import numpy as np

from sofreg._experiments.setting import Result, Setting, panels
from sofreg.theory import phase_diagram

_TERMS = {
    "I": ("#a6cee3", "I: subjects"),
    "II": ("#b2df8a", "II: noisy points"),
    "III": ("#fdbf6f", "III: between grid points"),
    "IV": ("#cab2d6", "IV: unknown eigenvalues"),
}
_TOP = 0.7


def phases(setting: Setting) -> Result:
    figure, (axes,) = panels(1, 2, sharey=True)
    rows = []
    for axis, (alpha, highest) in zip(axes, ((0.6, 1.5), (1.0, 5.0)), strict=True):
        smoothness = np.linspace(0, highest, 301)
        spans = {term: np.full((2, len(smoothness)), np.nan) for term in _TERMS}
        for k, s in enumerate(smoothness):
            found = phase_diagram(alpha, s)
            for term, start, end in zip(
                found.terms, (0.0, *found.boundaries), (*found.boundaries, np.nan), strict=True
            ):
                spans[term][:, k] = start, np.nan_to_num(end, nan=_TOP)
                rows.append({"alpha": alpha, "smoothness": s, "term": term, "gamma_from": start, "gamma_to": end})
        for term, (colour, label) in _TERMS.items():
            axis.fill_between(smoothness, *spans[term], color=colour, label=label)
        for edge in (alpha, 4 * alpha**2 - alpha):
            axis.axvline(edge, color="black", linestyle=":", linewidth=1)
        axis.set(xlim=(0, highest), ylim=(0, _TOP), xlabel="slope smoothness s", title=rf"$\alpha$ = {alpha:g}")
    axes[0].set_ylabel(r"$\gamma$, with m = $n^\gamma$")
    axes[1].legend(title="dominant term", fontsize=8, title_fontsize=8)
    return rows, figure
