"""The scikit-learn estimator."""

from dataclasses import replace
from typing import Any, Self

from gpulamcc._core.errors import InputError, import_extra
from gpulamcc._core.settings import checked_integer
from gpulamcc._io.matrices import from_matrix
from gpulamcc._io.options import ReadOptions
from gpulamcc._public.calls import cluster

_base: Any = import_extra("sklearn.base", "sklearn", "LambdaCC")
_validation: Any = import_extra("sklearn.utils.validation", "sklearn", "LambdaCC")
_DEFAULT_LAM = 0.5


def _neighbour_graph(points: Any, count: int) -> Any:
    """As in scikit-learn's spectral clustering, a point is the first of its own neighbours, and a
    pair weighs 1 if each is near the other, and ½ if only one is."""
    neighbours = import_extra("sklearn.neighbors", "sklearn", "LambdaCC")
    near = neighbours.kneighbors_graph(
        points, min(count, points.shape[0]), include_self=True
    ).tolil()
    near.setdiag(0)
    return ((near + near.T) / 2).tocsr()


class LambdaCC(_base.ClusterMixin, _base.BaseEstimator):
    """Clusters a precomputed adjacency matrix, such as KNeighborsTransformer's output.

    Parameters
    ----------
    n_neighbors : default None
        If given, X has feature vectors, and the graph joins each to this many nearest ones.
    others
        As in `gpulamcc.cluster`.

    Attributes
    ----------
    labels_ : ndarray
        One cluster for each row, after `fit`.
    result_ : Result
        The cost, the bound, and with `runs` the stability.

    Examples
    --------
    >>> LambdaCC(lam=0.3, n_neighbors=2).fit_predict([[0], [1], [10], [11]]).tolist()
    [0, 0, 1, 1]
    """

    def __init__(
        self,
        lam: float = _DEFAULT_LAM,
        *,
        method: str = "auto",
        seed: int = 0,
        device: str = "auto",
        threads: int | None = None,
        time_limit: float | None = None,
        bound: str | None = None,
        objective: str = "lambdacc",
        resolution: float | None = None,
        weights: bool | None = None,
        combine: str | None = None,
        node_weights: Any = None,
        signed: bool | None = None,
        threshold: float | None = None,
        n_neighbors: int | None = None,
        effort: str = "normal",
        runs: int = 1,
    ) -> None:
        self.lam = lam
        self.method = method
        self.seed = seed
        self.device = device
        self.threads = threads
        self.time_limit = time_limit
        self.bound = bound
        self.objective = objective
        self.resolution = resolution
        self.weights = weights
        self.combine = combine
        self.node_weights = node_weights
        self.signed = signed
        self.threshold = threshold
        self.n_neighbors = n_neighbors
        self.effort = effort
        self.runs = runs

    def fit(self, X: Any, y: object = None) -> Self:
        matrix = _validation.validate_data(self, X, accept_sparse=True)
        options = self.get_params()
        if (count := options.pop("n_neighbors")) is not None:
            matrix = _neighbour_graph(matrix, checked_integer("n_neighbors", count, 1))
        elif matrix.shape[0] != matrix.shape[1]:
            raise InputError(
                f"X must be a square adjacency matrix, not {matrix.shape[0]} × {matrix.shape[1]}: "
                "for feature vectors, set n_neighbors"
            )
        of_reading = {
            name: options.pop(name) for name in ("weights", "combine", "signed", "threshold")
        }
        reading = ReadOptions.for_objective(self.objective, **of_reading)
        if count is not None and reading.weights is None:  # they are ours, so not worth a warning
            reading = replace(reading, weights=False)
        if self.objective != "lambdacc" and self.lam == _DEFAULT_LAM:
            del options["lam"]
        self.result_ = cluster(from_matrix(matrix, reading), **options)
        self.labels_ = self.result_.labels
        return self

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.input_tags.pairwise = self.n_neighbors is None
        return tags
