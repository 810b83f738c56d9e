"""The scikit-learn estimator."""

from typing import Any, Self

from gpulamcc._core.errors import import_extra
from gpulamcc._io.building import from_matrix
from gpulamcc._public.calls import cluster

_base: Any = import_extra("sklearn.base", "sklearn", "LambdaCC")
_validation: Any = import_extra("sklearn.utils.validation", "sklearn", "LambdaCC")


class LambdaCC(_base.ClusterMixin, _base.BaseEstimator):
    """Clusters a precomputed adjacency matrix, such as KNeighborsTransformer's output.

    The parameters are those of `cluster`. After `fit`, `labels_` has one cluster per row, and
    `result_` has the cost and the bound.
    """

    def __init__(
        self,
        lam: float = 0.5,
        *,
        method: str = "auto",
        seed: int = 0,
        device: str = "auto",
        threads: int | None = None,
        time_limit: float | None = None,
        bound: str | None = None,
    ) -> None:
        self.lam = lam
        self.method = method
        self.seed = seed
        self.device = device
        self.threads = threads
        self.time_limit = time_limit
        self.bound = bound

    def fit(self, X: Any, y: object = None) -> Self:
        matrix = _validation.validate_data(self, X, accept_sparse=True)
        self.result_ = cluster(from_matrix(matrix), **self.get_params())
        self.labels_ = self.result_.labels
        return self

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.pairwise = tags.input_tags.sparse = True
        return tags
