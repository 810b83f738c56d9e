"""Tells a file's format: by what it holds, and only then by its name."""

import os
import re

from gpulamcc._core.errors import InputError
from gpulamcc._io.formats.binary import MAGIC
from gpulamcc._io.options import ReadOptions
from gpulamcc._io.source import Source, opened, parts_in
from gpulamcc._io.tables.biadjacency import has_short_header, is_biadjacency
from gpulamcc._io.tables.matrices import margins_of_matrix
from gpulamcc._io.tables.names import EDGE_ENDS
from gpulamcc._io.tables.rows import first_rows
from gpulamcc._io.tables.sample import filled
from gpulamcc._io.tables.text import marked_encoding

_BY_MAGIC = {
    MAGIC[:5]: "binary",
    b"PAR1": "parquet",
    b"MATLAB ": "mat",
    b"PK\x03\x04": "npz",
    b"\x93NUMPY": "npz",
    b"ARROW1": "feather",
    b"FEA1": "feather",
    b"\xff\xff\xff\xff": "feather",
    b"\x89HDF": "h5ad",
}
_OTHER_BINARIES = {
    rb"\x80[\x02-\x05]": "a pickle, and loading one can run code: save the graph otherwise",
    rb"(?s).{257}ustar": "a tar archive: unpack it first",
    rb"7z\xbc\xaf|Rar!\x1a": "an archive: unpack it first",
    rb"\xd0\xcf\x11\xe0": "an Excel workbook: save it as CSV",
    rb"X\n\0\0\0|RD[XA][23]\n": "R's own format (RDS or RData): save it with write.csv",
    rb"SQLite format 3\0|(?s:.{8})DUCK\0?@": "a database: export its table of edges as CSV",
    rb"ORC[\0-\x1f]|Obj\x01": "an ORC or Avro file: save it as Parquet",
    rb"\xe2\x9b\xbe gt": "graph-tool's own format: save it as GraphML",
    rb"%PDF-|\x89PNG": "a document or picture, not a graph",
}
_BY_OPENING = {
    r"%+matrixmarket": "mtx",
    r"(?:[c#%][^\n]*+\s*+)*+p[ \t]+[a-z]+[ \t]+\S+[ \t]+\S+[ \t]*(\n|$)": "pace",
    r"(?s)<.*<graphml|<graphml": "graphml",
    r"(?:(?:[%#]|//)[^\n]*+\s*+)*+\*(network|vertices)\s": "pajek",
    r"(?:(?:#|creator\s|version\s)[^\n]*+\s*+)*+graph\s*\[": "gml",
    r"(node|edge)def>": "gdf",
    r"(?:(?:[%#]|c\s)[^\n]*+\s*+)*+multicut[ \t]*(\n|$)": "multicut",
}
# These are tables too, so a user who names two columns gets those.
_TABLES_BY_OPENING = {
    r"(?=.*\b_id\b)(?=.*\b_labels\b)(?=.*\b_start\b).*\b_end\b": "neo4j",
    r"#?\s*ids?(\(s\))? interactor a\t": "mitab",
    r"(#[^\n]*\n)?([\w /-]+:[^\t\n]+\t){2}([^\t\n]*+\t){4}psi-mi:": "mitab",
}
_BY_SUFFIX = {
    ".lcc": "binary",
    ".parquet": "parquet",
    ".mtx": "mtx",
    ".gr": "pace",
    ".graph": "metis",
    ".metis": "metis",
    ".mat": "mat",
    ".npz": "npz",
    ".graphml": "graphml",
    ".gml": "gml",
    ".feather": "feather",
    ".h5ad": "h5ad",
}
_TABLES_BY_SUFFIX = {".sif": "sif", ".tgf": "tgf", ".adjlist": "adjacency"}
_NOT_READ = {
    r"(?s)(<\?xml[^>]*>\s*|<!--.*?-->\s*)?<(!doctype html|html|head|body)": (
        "a web page, not a graph: check the download"
    ),
    r"(?s)<.{0,500}<gexf|<gexf": "GEXF, which is not read: save it as GraphML",
    r"(?s)<\?xml.{0,900}xgmml": "XGMML, which is not read: save it as GraphML",
    r"<\?xml": "XML of a kind that is not read: save it as GraphML",
    r'\{\s*["\n]|\[\s*[\[{]': "JSON, which is not read: save the edges as CSV",
    r"(?:(?s:/\*.*?\*/)\s*+|(?://|#)[^\n]*+\s*+)*+(strict\s+)?(di)?graph\b[^\n]*\s*\{": (
        "a Graphviz file, which is not read: save it as GML"
    ),
    r"dl[\s,]+(n|nr)\s*=": "UCINET's DL format, which is not read: save it for Pajek",
    r"(#[^\n]*\n)*leda\.graph": "LEDA's format, which is not read: save it as GraphML",
    r"\(tlp\s": "Tulip's format, which is not read: save it as GML",
    r">>(graph|sparse)6<<": "graph6, which is not read: save it as a list of edges",
    r"\*node (data|properties)|\*tie data": "NetDraw's VNA, which is not read: save it for Pajek",
    r"(?s)(?:--[^\n]*+\s*+)*+(#(version|type)\s[^#]{0,80})*"
    r"#(layers|actors|actor attributes)\n.*#edges\s|#type\s+multi(plex|layer)\s": (
        "multinet's format, which is not read: save each layer's edges as CSV"
    ),
    r"@prefix\s": "RDF Turtle, which is not read: save the edges as CSV",
    r"version https://git-lfs": "a Git LFS pointer, not the graph: run 'git lfs pull'",
}


def binary_format(source: Source) -> str | None:
    if os.path.isdir(source.path):
        if source.suffix == ".zarr":
            raise InputError("this is a Zarr store, which is not read: save it as .h5ad")
        for part in parts_in(source.path):
            with opened(part) as first:
                return (
                    "parquet"
                    if binary_format(first) == "parquet" or first.suffix == ".parquet"
                    else None
                )
        return "parquet"
    head = source.head(1 << 16)
    for magic, name in _BY_MAGIC.items():
        if head.startswith(magic) and (name in ("binary", "npz") or b"\0" in head):
            return name
    for opening, what in _OTHER_BINARIES.items():
        if re.match(opening, head):
            raise InputError(f"this is {what}")
    return None


def _is_tgf(text: str) -> bool:
    """Distinct nodes, a lone "#", and then rows that start with two of those nodes."""
    above, mark, below = re.sub(r"[ \t]+\n", "\n", text).partition("\n#\n")
    nodes = [line.split()[0] for line in above.split("\n") if line.strip()]
    ends = [line.split()[:2] for line in below.split("\n")[:-1] if line.strip()]
    is_listed_once = len(set(nodes)) == len(nodes) and not any(n[0] in "#%" for n in nodes)
    seconds = {name for line in above.split("\n") for name in line.split()[1:2]}
    return (
        bool(mark and ends)
        and is_listed_once
        and not seconds & set(nodes)
        and all(set(e) <= set(nodes) for e in ends)
    )


def _shape_of_table(source: Source, options: ReadOptions) -> str:
    head = first_rows(source, EDGE_ENDS, options)
    if head.sample.width == 3 and options.names_weights:
        return "edges"
    if is_biadjacency(head.sample, options) or (options.bipartite and has_short_header(head.rows)):
        return "matrix"
    if margins_of_matrix(head, is_bipartite=bool(options.bipartite)):
        return "matrix"
    # SIF is a list of triples, but for its lone nodes and its rows of several targets.
    rows = [filled(row) for row in head.sample.rows]
    widths = set(map(len, rows))
    if not head.has_header and len(widths) > 1 and 2 not in widths and head.separator in " \t":
        relations = {row[1] for row in rows if row[1:]}
        sources, targets = {row[0] for row in rows}, {name for row in rows for name in row[2:]}
        are_words = not any(relation[0].isdigit() for relation in relations)
        if (
            are_words
            and not relations & (sources | targets)
            and sources & targets
            and 2 * len(relations) <= len(sources)
        ):
            return "sif"
    return "edges"


def detect_format(source: Source, options: ReadOptions) -> str:
    if options.format is not None:
        return options.format
    if (name := binary_format(source)) or os.path.isdir(source.path):
        return name or "edges"
    head = source.head(1 << 16)
    text = head.decode(marked_encoding(head) or "utf-8-sig", "replace").lstrip().lower()
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    for opening, name in _BY_OPENING.items():
        if re.match(opening, text):
            return name
    for opening, what in _NOT_READ.items():
        if re.match(opening, text):
            raise InputError(f"this is {what}")
    if source.suffix in _BY_SUFFIX or options.source is not None:
        return _BY_SUFFIX.get(source.suffix, "edges")
    for opening, name in _TABLES_BY_OPENING.items():
        if re.match(opening, text):
            return name
    if source.suffix in _TABLES_BY_SUFFIX:
        return _TABLES_BY_SUFFIX[source.suffix]
    return "tgf" if "#" in text and _is_tgf(text) else _shape_of_table(source, options)
