"""A scorer for scikit-learn's searches that lets a model use its history."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from sklearn.metrics import accuracy_score
from sklearn.utils.metadata_routing import MetadataRequest


@dataclass(frozen=True)
class RunScorer:
    """A scorer that passes `runs` on, which scikit-learn's own scorers do not.

    It needs `sklearn.set_config(enable_metadata_routing=True)`, and `runs` given to the search.

    Parameters
    ----------
    metric : callable
        Takes the true and the predicted classes, and returns the score.
    """

    metric: Callable[[Any, Any], float] = accuracy_score

    def __call__(self, model: Any, X: Any, y: Any, runs: Any) -> float:
        """y, runs: (n_windows,)."""
        return self.metric(y, model.predict(X, runs=runs))

    def get_metadata_routing(self) -> MetadataRequest:
        request = MetadataRequest(owner=type(self).__name__)
        request.score.add_request(param="runs", alias=True)
        return request
