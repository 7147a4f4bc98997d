"""The minimax theory of Cai and Li, "The Cost of Discretization in Functional Linear Regression".

Rates hold up to unknown constants. They say how error scales and which term limits it, and are
never a predicted error: for that, use `sofreg.expected_risk`.
"""

from sofreg.theory._information import block_information, van_trees_bound
from sofreg.theory._pairs import aliased_eigenvalues, hidden_slopes
from sofreg.theory._rates import minimax_rate, optimal_allocation, phase_diagram

__all__ = [
    "aliased_eigenvalues",
    "block_information",
    "hidden_slopes",
    "minimax_rate",
    "optimal_allocation",
    "phase_diagram",
    "van_trees_bound",
]
