"""The tables that `summary()` shows for the paper's estimators."""

from dataclasses import asdict

from sofreg._display.tables import Section, Summary
from sofreg._minimax.state import Block, FourierFit


def summarise(name: str, fit: FourierFit) -> Summary:
    rows = [
        ("Subjects", f"{fit.n_subjects:,}"),
        ("Points per subject", f"{fit.points_per_subject:.4g}"),
        ("Design", fit.design),
        ("Domain", f"{fit.domain[0]:g} to {fit.domain[1]:g}"),
        ("Eigenvalues", "given" if fit.pilot == "known" else f"from the {fit.pilot} pilot"),
        ("Highest frequency", str(len(fit.coefficients) // 2)),
        ("Intercept", f"{fit.intercept:.6g}"),
    ]
    if fit.constants is None:
        return Summary((Section(name, (), tuple(rows)),))
    rows += [(constant, f"{value:.4g}") for constant, value in asdict(fit.constants).items()]
    header = ("Frequencies", "eigenvalue", "floor", "energy", "threshold", "kept", "reason")
    return Summary((Section(name, (), tuple(rows)), Section("Blocks", header, tuple(map(_row, fit.blocks)))))


def _row(block: Block) -> tuple[str, ...]:
    span = f"{block.lowest}-{block.highest}" if block.lowest < block.highest else str(block.lowest)
    figures = (block.smallest_eigenvalue, block.eigenvalue_floor, block.energy, block.threshold)
    return (span, *(f"{figure:.3g}" for figure in figures), "yes" if block.kept else "no", block.reason)
