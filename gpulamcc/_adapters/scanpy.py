"""`leiden`, with the arguments and conventions of scanpy's."""

import re
from collections.abc import Sequence, Sized
from numbers import Integral
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from gpulamcc._core.constraints import Constraints
from gpulamcc._core.effort import EFFORTS, NORMAL, Effort
from gpulamcc._core.errors import InputError, import_extra
from gpulamcc._core.graph import GraphData
from gpulamcc._core.objective import Aim
from gpulamcc._core.settings import Settings, check_choice
from gpulamcc._io.by_vertex import column_of_cells
from gpulamcc._io.labels import load_labels
from gpulamcc._io.layers import load_layers
from gpulamcc._io.matrices import adopted, check_square
from gpulamcc._io.objects.cells import from_neighbours
from gpulamcc._io.objects.frames import comes_from
from gpulamcc._io.options import ReadOptions
from gpulamcc._public.docstrings import documented
from gpulamcc._public.problem import Problem
from gpulamcc._public.solving import solve

_UNSET: Any = object()
_SPARE = 0.15


def _refuse_what_is_not_honoured(given: dict[str, Any]) -> None:
    harmless = {
        "partition_type": (None,),
        "objective_function": ("modularity",),
    }
    for name, value in given.items():
        if not any(
            value is each or (isinstance(value, str) and value == each)
            for each in harmless.get(name, ())
        ):
            raise InputError(
                f"{name} cannot be honoured: gpulamcc.tl.leiden maximises modularity "
                "by its own search. Leave it out, or see gpulamcc.cluster"
            )


def _seed(random_state: Any) -> int:
    if isinstance(random_state, np.random.SeedSequence | np.random.BitGenerator | list | tuple):
        random_state = np.random.default_rng(random_state)
    if isinstance(random_state, np.random.RandomState | np.random.Generator):
        return int(random_state.random() * 2**53)
    if random_state is None:
        return _seed(np.random.default_rng())
    if not isinstance(random_state, Integral):
        raise InputError(
            "random_state or rng must be a whole number, a NumPy generator or None, not "
            f"{random_state!r}"
        )
    return int(random_state) % 2**64


def _neighbours(adata: Any, obsp: str | None, neighbors_key: str | None) -> Any:
    if obsp is not None and neighbors_key is not None:
        raise InputError("give obsp or neighbors_key, not both")
    if neighbors_key not in (None, "neighbors") and neighbors_key not in adata.uns:
        raise InputError(f"neighbors_key {neighbors_key!r} is not in uns")
    key = obsp or "connectivities"
    if neighbors_key not in (None, "neighbors"):
        key = adata.uns[neighbors_key].get("connectivities_key", f"{neighbors_key}_connectivities")
    if key not in adata.obsp:
        raise InputError(
            f"obsp has no {key!r}: run scanpy.pp.neighbors first, or name another with obsp="
        )
    return adata.obsp[key]


def _restriction(adata: Any, restrict_to: Any) -> tuple[Any, np.ndarray, str]:
    """The old labels, which cells are clustered, and what their new labels start with."""
    if (
        not isinstance(restrict_to, tuple | list)
        or len(restrict_to) != 2
        or not len(restrict_to[1])
    ):
        raise InputError("restrict_to must be a column of obs and a list of its categories")
    key, categories = restrict_to
    if key not in adata.obs:
        raise InputError(f"restrict_to names {key!r}, which is no column of obs")
    old = adata.obs[key].astype(str).to_numpy(object, copy=True)
    known = set(map(str, adata.obs[key].astype("category").cat.categories))
    categories = [categories] if isinstance(categories, str) else list(categories)
    for category in categories:
        if not isinstance(category, str) or category not in known:
            raise InputError(
                f"restrict_to names {category!r}, which is no category of {key!r}; they are strings"
            )
    return old, np.isin(old, categories), "-".join(categories) + ","


def _checked_matrix(matrix: Any, cell_count: int) -> Any:
    matrix = csr_array(matrix.get() if comes_from(matrix, "cupyx") else matrix)
    check_square(matrix.shape)
    if matrix.shape[0] != cell_count:
        raise InputError(f"adjacency has {matrix.shape[0]:,} rows for {cell_count:,} cells")
    return matrix


def _graph_of(matrix: Any, use_weights: bool, directed: bool) -> GraphData:
    ids, options = range(matrix.shape[0]), ReadOptions(weights=use_weights)
    if directed and (matrix != matrix.T).nnz:
        return from_neighbours(matrix, ReadOptions(weights=use_weights, directed=True), ids)
    if use_weights:
        return from_neighbours(matrix, options, ids)
    return adopted(matrix, ids, options) or from_neighbours(
        matrix, ReadOptions(combine="count"), ids
    )


def _start(given: Any, names: Any, restriction: tuple[Any, np.ndarray, str] | None) -> np.ndarray:
    """For all cells, or as in leidenalg for those that are clustered."""
    is_clustered = np.ones(len(names), bool) if restriction is None else restriction[1]
    if isinstance(given, Sized) and len(given) == np.count_nonzero(is_clustered):
        names, is_clustered = names[is_clustered], is_clustered[is_clustered]
    labels = load_labels(given, names.to_numpy(object) if names.is_unique else range(len(names)))
    return np.unique(labels[is_clustered], return_inverse=True)[1].astype(np.int32)


def _effort(name: str, n_iterations: int) -> Effort:
    """Cells are clustered at a prompt, so a small graph gets less of the time that it could spare.
    Normal effort is about two of Leiden's iterations."""
    check_choice("effort", name, tuple(EFFORTS))
    if (effort := EFFORTS[name]) != NORMAL:
        return effort
    return Effort(max(n_iterations / 2, 1), _SPARE)


def _suffixes(resolutions: list[Any]) -> list[str]:
    """Without the noise that numpy.arange leaves, unless that alone tells two apart."""
    tidy = [float(f"{each:.12g}") if isinstance(each, float) else each for each in resolutions]
    return list(map(str, tidy if len(set(tidy)) == len(set(resolutions)) else resolutions))


def _by_falling_size(labels: np.ndarray) -> np.ndarray:
    return np.argsort(np.argsort(-np.bincount(labels), kind="stable"))[labels]


def _naturally(name: str) -> list[Any]:
    return [int(part) if at % 2 else part for at, part in enumerate(re.split(r"(\d+)", name))]


def _categorical(labels: np.ndarray, restriction: tuple[Any, np.ndarray, str] | None) -> Any:
    pandas = import_extra("pandas", "anndata", "gpulamcc.tl.leiden")
    names = [str(label) for label in range(labels.max(initial=-1) + 1)]
    if restriction is None:
        return pandas.Categorical.from_codes(labels, names)
    old, is_clustered, prefix = restriction
    new = old.copy()
    new[is_clustered] = np.array([prefix + name for name in names], object)[labels]
    return pandas.Categorical(new, sorted(set(new), key=_naturally))


@documented(
    "AnnData or None: The copy, if `copy` is true.",
    adata="An AnnData with a neighbour graph.",
    resolution="One resolution, or a list of them.",
    restrict_to="A column of obs and some of its categories: only those cells are clustered.",
    random_state="The seed.",
    rng="The same, by its newer name.",
    key_added="Where in obs and uns the results go.",
    adjacency="A matrix to use in place of the neighbour graph.",
    directed="True keeps the direction of a matrix that is not symmetric.",
    use_weights="Whether the connectivities count.",
    n_iterations="Above 2, normal effort grows with it.",
    partition_type="Only None.",
    neighbors_key="The entry of uns that names the graph.",
    obsp="The graph's key in obsp. Several are the layers of one graph.",
    layer_weights="One number for each of those; by default all are 1.",
    copy="True leaves adata as it is.",
    flavor="Is accepted, and changes nothing.",
    initial_membership="A clustering to start from, or its column of obs.",
    max_comm_size="No cluster has more cells, unless it is 0.",
    clustering_args="Any that would change the objective raise an error.",
)
def leiden(
    adata: Any,
    resolution: float | Sequence[float] = 1.0,
    *,
    restrict_to: tuple[str, Sequence[str]] | None = None,
    random_state: Any = 0,
    rng: Any = _UNSET,
    key_added: str | None = "leiden",
    adjacency: Any = None,
    directed: bool | None = None,
    use_weights: bool = True,
    n_iterations: int = -1,
    partition_type: Any = None,
    neighbors_key: str | None = None,
    obsp: str | Sequence[str] | None = None,
    layer_weights: Sequence[float] | None = None,
    copy: bool = False,
    flavor: str | None = "leidenalg",
    initial_membership: Any = None,
    max_comm_size: int = 0,
    min_size: int | None = None,
    n_clusters: int | None = None,
    effort: str = "normal",
    runs: int = 1,
    bound: str | None = None,
    time_limit: float | None = None,
    device: str = "auto",
    threads: int | None = None,
    **clustering_args: Any,
) -> Any:
    """Cluster the cells' neighbour graph by modularity, and bound the best that is possible.

    It writes the clusters to `obs[key_added]`, and `params`, `modularity` and `modularity_bound` to
    `uns[key_added]`. A list of resolutions writes `{key_added}_{resolution}` for each. With
    `runs`, each cell's stability goes to `obs[key_added + "_stability"]`.

    >>> leiden(adata, resolution=0.8)  # doctest: +SKIP
    >>> adata.uns["leiden"]["modularity_bound"]  # doctest: +SKIP
    """
    if not comes_from(adata, "anndata"):
        raise InputError(
            f"adata must be an AnnData, not a {type(adata).__name__}: see gpulamcc.cluster"
        )
    _refuse_what_is_not_honoured({"partition_type": partition_type} | clustering_args)
    if flavor is not None:
        check_choice("flavor", flavor, ("leidenalg", "igraph", "networkit"))
    if rng is not _UNSET:
        if not (isinstance(random_state, Integral) and random_state == 0):
            raise InputError("give rng or random_state, not both")
        random_state = rng
    key_added = "leiden" if key_added is None else key_added
    if not isinstance(n_iterations, Integral) or n_iterations == 0:
        raise InputError(f"n_iterations must be a whole number other than 0, not {n_iterations!r}")
    is_one = np.ndim(resolution) == 0
    resolutions: list[Any] = [resolution] if is_one else list(resolution)
    aims = Aim.each_of("modularity", None, resolutions)
    work = _effort(effort, n_iterations)
    settings = Settings(
        "louvain", _seed(random_state), device, threads, time_limit, bound, effort=work, runs=runs
    )
    wishes = Constraints(min_size, max_comm_size or None, n_clusters)
    wishes.check_with(
        "louvain", "modularity", resolution=None if resolutions == [1] else resolution
    )

    keys = [obsp] if obsp is None or isinstance(obsp, str) else list(obsp)
    if not keys:
        raise InputError("obsp must name at least one graph")
    given = (
        [_neighbours(adata, key, neighbors_key) for key in keys]
        if adjacency is None
        else [adjacency]
    )
    matrices = [_checked_matrix(each, adata.n_obs) for each in given]
    restriction = None if restrict_to is None else _restriction(adata, restrict_to)
    if restriction is not None:
        matrices = [each[restriction[1]][:, restriction[1]] for each in matrices]
        key_added += "_R" * (key_added == "leiden")
    layers = [_graph_of(each, bool(use_weights), bool(directed)) for each in matrices]
    is_plain = len(layers) == 1 and layer_weights is None
    graph = layers[0] if is_plain else load_layers(layers, layer_weights, ReadOptions())
    if (initial := column_of_cells(adata, initial_membership)) is not None:
        initial = _start(initial, adata.obs_names, restriction)
    results = solve(Problem(graph, aims, constraints=wishes, initial=initial), settings)

    adata = adata.copy() if copy else adata
    stored_seed = random_state if isinstance(random_state, Integral) else settings.seed
    for value, suffix, result in zip(resolutions, _suffixes(resolutions), results, strict=True):
        key = key_added if is_one else f"{key_added}_{suffix}"
        adata.obs[key] = _categorical(_by_falling_size(result.labels), restriction)
        if result.stability is not None:
            stability = np.full(adata.n_obs, np.nan)
            stability[slice(None) if restriction is None else restriction[1]] = result.stability
            adata.obs[f"{key}_stability"] = stability
        elif "runs" in adata.uns.get(key, {}).get("params", {}):  # it describes other clusters
            adata.obs = adata.obs.drop(columns=f"{key}_stability", errors="ignore")
        adata.uns[key] = {
            "params": {
                "resolution": value if n_clusters is None else result.resolution,
                "random_state": stored_seed,
                "n_iterations": n_iterations,
            }
            | ({"runs": runs} if runs > 1 else {}),
            "modularity": result.modularity,
            "modularity_bound": result.modularity_bound,
        }
    return adata if copy else None
