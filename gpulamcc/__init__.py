"""LambdaCC graph clustering with a proof of how close to optimal it is, on GPU or CPU."""

from importlib import import_module as _import_module

TYPE_CHECKING = False  # importing typing would delay the command's hearing of Ctrl-C
if TYPE_CHECKING:
    from gpulamcc._core.errors import (
        CertificateError,
        DeviceError,
        Error,
        GraphWarning,
        InputError,
        TooLargeError,
    )
    from gpulamcc._core.graph_face import Graph
    from gpulamcc._proof.certificate import Certificate
    from gpulamcc._public.calls import (
        certify,
        cluster,
        convert,
        cost,
        hierarchy,
        multiplex,
        read_graph,
        sweep,
        verify,
    )
    from gpulamcc._public.estimator import LambdaCC as LambdaCC
    from gpulamcc._public.explaining import explain
    from gpulamcc._public.linking import entities
    from gpulamcc._public.result import Labeling, Result
    from gpulamcc._public.updating import update
    from gpulamcc._public.wedge_calls import count_wedges, label_edges, open_wedges
del TYPE_CHECKING

__version__ = "0.1.0"

# LambdaCC is left out, so that "import *" does not need scikit-learn.
__all__ = [
    "Certificate",
    "CertificateError",
    "DeviceError",
    "Error",
    "Graph",
    "GraphWarning",
    "InputError",
    "Labeling",
    "Result",
    "TooLargeError",
    "certify",
    "cluster",
    "convert",
    "cost",
    "count_wedges",
    "entities",
    "explain",
    "hierarchy",
    "label_edges",
    "multiplex",
    "open_wedges",
    "read_graph",
    "sweep",
    "update",
    "verify",
]

_HOMES = (
    "_core.errors",
    "_core.graph_face",
    "_proof.certificate",
    "_public.result",
    "_public.calls",
    "_public.wedge_calls",
    "_public.explaining",
    "_public.updating",
    "_public.linking",
)


def __getattr__(name: str) -> object:
    """Names load on first use, so that `gpulamcc --help` imports no heavy library."""
    if name in ("distributed", "graspologic", "reference", "tl"):
        return _import_module(f"gpulamcc.{name}")
    homes = ("_public.estimator",) if name == "LambdaCC" else _HOMES if name in __all__ else ()
    for home in homes:
        if name in (names := vars(_import_module(f"gpulamcc.{home}"))):
            globals()[name] = names[name]
            return names[name]
    raise AttributeError(f"module 'gpulamcc' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
