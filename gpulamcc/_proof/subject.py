"""Reads the graph that a certificate is about."""

from dataclasses import replace
from typing import Any

from gpulamcc._core.errors import InputError
from gpulamcc._core.graph import GraphData
from gpulamcc._core.graph_face import Graph
from gpulamcc._io.graphs import load_graph
from gpulamcc._io.options import ReadOptions
from gpulamcc._io.records import read_linked
from gpulamcc._proof.certificate import Certificate, require
from gpulamcc._proof.prices import is_number


def read_subject(given: Any, proof: Certificate, options: ReadOptions) -> GraphData:
    """A certificate of entities has their threshold, and its pairs are read as that call does."""
    if (threshold := proof.entity_threshold) is None or isinstance(given, Graph):
        return load_graph(given, options)
    is_sound = is_number(threshold, 0, 1) and is_number(proof.lam, 0, 1)
    require(is_sound, "entity_threshold or lam is not between 0 and 1")
    if options.threshold not in (None, threshold):
        raise InputError(f"the certificate is for entities with --threshold {threshold:g}")
    return read_linked(given, replace(options, threshold=threshold - proof.lam))[0]
