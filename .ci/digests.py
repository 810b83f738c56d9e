"""Prints a digest of each kind of work, which every build on every machine must share."""

import hashlib
import tempfile
from pathlib import Path

import gpulamcc as lcc
from gpulamcc._algorithms.run import Run
from gpulamcc._cli.doctor import exercise
from gpulamcc._io.example import example_graph

for work, digest in exercise(Run(example_graph(400), device="cpu", threads=3)).items():
    print(digest, work)
with tempfile.TemporaryDirectory() as folder:
    proof = Path(folder, "proof.npz")
    for aim in ({"objective": "modularity"}, {"lam": 0.01}, {"lam": 0.55}):
        graph = example_graph(3000)
        result = lcc.cluster(graph, device="cpu", threads=3, certificate_file=proof, **aim)
        print(hashlib.sha256(result.labels.tobytes() + proof.read_bytes()).hexdigest(), aim)
