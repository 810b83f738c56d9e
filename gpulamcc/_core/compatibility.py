"""Which options, objectives and kinds of graph go with which methods, and with Dask."""

from gpulamcc._core.errors import InputError

SEARCHES = ("auto", "louvain")
GENERAL_METHODS = (*SEARCHES, "exact")  # the others are the paper's, for plain LambdaCC alone

_ONLY_SEARCHES = SEARCHES, "{feature} goes only with the methods auto and louvain"
_NO_THEORY = (
    GENERAL_METHODS,
    "{method} has no theory for {feature}: use method 'auto', 'louvain' or 'exact'",
)
# Each feature's methods, and what the others answer.
_TABLE: dict[str, tuple[tuple[str, ...], str]] = {
    "modularity": _NO_THEORY,
    "correlation": _NO_THEORY,
    "direction": (
        GENERAL_METHODS,
        "{method} has no theory for direction or layers: read the edges without",
    ),
    "weights": (
        GENERAL_METHODS,
        "{method} has no theory for weights: cluster with method 'auto', 'louvain' or 'exact', "
        "or ignore the weights with weights=False",
    ),
    "initial": (GENERAL_METHODS, "initial goes only with the methods auto, louvain and exact"),
    "effort": (
        GENERAL_METHODS,
        "{method} has no effort to choose, unless it goes with bound 'stars' or 'spectral'",
    ),
    "runs": _ONLY_SEARCHES,
    "min_size": _ONLY_SEARCHES,
    "max_size": _ONLY_SEARCHES,
    "n_clusters": _ONLY_SEARCHES,
    "fixed": _ONLY_SEARCHES,
    "one_per": _ONLY_SEARCHES,
    "apart": _ONLY_SEARCHES,
    "signed modularity": (
        SEARCHES,
        "modularity with negative weights goes only with the methods auto and louvain",
    ),
    "eps": (("lp",), "eps goes only with method 'lp'"),
    "pivot": (
        ("auto", "cfp", "lp", "lp-triangle", "lp-full"),
        "{method} has no pivot to choose",
    ),
}
# These need all of a graph's edges, or one clock, in one place.
NOT_ON_DASK = (
    *("min_size", "n_clusters", "fixed", "one_per", "apart", "signed modularity"),
    *("method", "pivot", "eps", "time_limit", "certificate_file", "vertices", "thresholds"),
)


def check_dask(call: str = "cluster", /, **is_used: bool) -> None:
    for feature in (feature for feature in NOT_ON_DASK if is_used.get(feature)):
        named = feature.replace("signed modularity", "modularity with negative weights")
        raise InputError(f"{named} does not go with Dask: use gpulamcc.{call}")


def check_method(method: str, /, **is_used: bool) -> None:
    """`method` may also be "label_edges", which takes none of them."""
    named = method if method == "label_edges" else f"method {method!r}"
    for feature in (feature for feature, used in is_used.items() if used):
        methods, refusal = _TABLE[feature]
        if method not in methods:
            raise InputError(refusal.format(feature=feature, method=named))
