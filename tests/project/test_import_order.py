import re
from pathlib import Path

import gpulamcc

LAYERS = [
    "_core",
    "_devices",
    "_algorithms",
    "_lp",
    "_io",
    "_proof",
    "_report",
    "_public",
    "_adapters",
    "_dask",
    "_cli",
]


def test_imports_run_one_way():
    for height, layer in enumerate(LAYERS):
        for file in (Path(gpulamcc.__file__).parent / layer).rglob("*.py"):
            imported = set(re.findall(r"^ *from gpulamcc\.(\w+)", file.read_text(), re.MULTILINE))
            assert imported <= set(LAYERS[: height + 1]), file
