"""What an estimator needs from data that is too large to be in memory."""

from abc import ABC, abstractmethod
from typing import Any


class Distributed(ABC):
    """Data that runs an estimator on its own parts. The estimators hand themselves over, and know no more of it."""

    @abstractmethod
    def _fit(self, model: Any, y: Any = None, sample_weight: Any = None, offset: Any = None) -> Any:
        """Call ``model._fit_subjects`` with these subjects in batches, and return the model."""

    @abstractmethod
    def _predict(self, model: Any, method: str, *arguments: Any, offset: Any = None) -> Any:
        """Call the model's `method` on each part, and return the results as one lazy frame."""
