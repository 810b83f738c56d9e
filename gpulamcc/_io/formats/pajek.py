"""Pajek, and Infomap's dialect of it. igraph parses it, but skips what it does not know."""

import re

from gpulamcc._core.errors import InputError, warn
from gpulamcc._core.graph import GraphData
from gpulamcc._core.limits import check_size, require_memory
from gpulamcc._io.building import refuse_direction
from gpulamcc._io.formats.through_igraph import parse_with_igraph, utf8_of
from gpulamcc._io.options import ReadOptions
from gpulamcc._io.source import Source

_ONCE = ("network", "vertices")
_OF_EDGES = ("edges", "arcs", "edgeslist", "arcslist", "matrix")
_INFOMAPS = ("links", "bipartite")
_BY_VERTEX = ("partition", "vector", "permutation", "cluster", "hierarchy")


def _known_sections(text: bytes, options: ReadOptions) -> bytes:
    """The text that igraph reads in full. Lines keep their numbers."""
    text = re.sub(rb"(?m)^[ \t]*(?:[%#]|//).*$", b"%", text)
    preamble, *sections = re.split(rb"(?m)^[ \t]*(?=\*)", text)
    kept, seen, skipped, line = [preamble], set(), [], preamble.count(b"\n") + 1
    for section in sections:
        word = re.split(rb"[\s:]", section, maxsplit=1)[0].decode()[:40]
        name = word[1:].lower()
        if name in _BY_VERTEX:
            skipped.append(word)
        elif skipped and name == "vertices":
            pass  # each of those sections has such a line of its own
        elif name not in (*_ONCE, *_OF_EDGES, *_INFOMAPS):
            raise InputError(
                f"line {line}: the section {word} is not one that is read: if it lists edges, "
                "name it *Edges, and otherwise remove it"
            )
        elif skipped or (name in _ONCE and name in seen):
            raise InputError(f"line {line}: {word} may be of a second network: keep one in a file")
        else:
            heading = b"*Arcs" if options.directed else b"*Edges"  # Infomap leaves that to a flag
            kept.append(re.sub(rb"\A.*", heading, section) if name in _INFOMAPS else section)
        seen.add(name)
        line += section.count(b"\n")
    if skipped:
        warn(f"only the network is read, and not {' or '.join(dict.fromkeys(skipped))}")
    return b"".join(kept)


def read_pajek(source: Source, options: ReadOptions) -> GraphData:
    text = _known_sections(utf8_of(source, options), options)
    if re.search(rb"(?im)^\*edges.*\n\s*\d", text):
        refuse_direction(options, "those under *Edges")
    if declared := re.search(rb"(?im)^\*vertices\s+(\d{1,40})", text):
        check_size(int(declared[1]))
        require_memory(200 * int(declared[1]), "this graph")
    return parse_with_igraph("Pajek", text, options, "name", "id")
