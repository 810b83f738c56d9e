"""Puts a message's advice into the words of whoever reads it.

A message names an option as a flag (--no-header) or as a keyword (max_size=3). Python gets the
keyword for each flag, and the command the flag for each keyword.
"""

import re

_IN_PYTHON = re.compile(r" \(in Python, [^\n]*\)$")
_VALUED = "format|source|target|separator|comments|encoding|variable|combine|objective|column"
_SWITCHES = "header|bipartite|directed|signed|weights"
_FLAG = re.compile(
    rf"(?<![\w'\"/-])--(?:(?P<valued>{_VALUED})(?: (?P<value>\d+\b|'[^']*'|[a-z-]+))?"
    rf"|(?P<off>no-)?(?P<switch>{_SWITCHES})(?: (?P<column>\d+\b|match_\w+|COLUMN))?"
    r"|(?P<other>threshold|node-weights|vertices))(?![\w-])"
)
_VALUES = "edges|matrix|adjacency|edge-index|max|sum|mean|count|correlation"
_OF_EVERY_CALL = (
    "weights",
    "combine",
    "signed",
    "threshold",
    "node_weights",
    "vertices",
    "objective",
    "column",
)
_KEYWORD = re.compile(
    r"(?<![\w'\"/.-])(?:(?P<name>min_size|max_size|n_clusters|time_limit|node_weights"
    r"|layer_weights|one_per_source|one_per|runs(?==)|weights(?==)|signed(?==)|directed(?==))(?:=(?P<value>\w+))?"
    r"(?![\w'\"/]|\.\w))"
)
# Advice that the command has other words for, or no use of.
_FOR_THE_COMMAND = {
    r" \((read_graph's )?\w+=(True|False)\)": "",
    r"; to take them in the order of graph\.ids.*": "",
    r"in the order of graph\.ids": "in the order of the sorted ids",
    r"use gpulamcc\.(cluster|certify|sweep|update)": "leave out --scheduler",
    r"write it with gpulamcc\.convert\(\)": "run 'gpulamcc convert'",
    r"\(--layer, multiplex\)": "(--layer)",
    r"(use|or|try|cluster with) (method|device|objective|bound) '": r"\1 --\2 '",
}


def _as_keyword(flag: re.Match[str]) -> tuple[str, str]:
    """The flag as far as it belongs to the option, and its keyword."""
    if name := flag["other"]:
        return flag[0], f"{name.replace('-', '_')}="
    name, value = flag["valued"] or flag["switch"], flag["value"] or flag["column"]
    if flag["switch"] and not value:
        return flag[0], f"{name}={not flag['off']}"
    if value and (value.isdigit() or value[0] == "'" or value == "COLUMN"):
        return flag[0], f"{name}={value}"
    if value and (flag["switch"] or re.fullmatch(_VALUES, value)):
        return flag[0], f"{name}={value!r}"
    return f"--{name}", f"{name}="


def for_python(message: str) -> str:
    message = _IN_PYTHON.sub("", message)
    named = dict(map(_as_keyword, _FLAG.finditer(message)))
    named = {flag: keyword for flag, keyword in named.items() if keyword not in message}
    if not named:
        return message
    is_for_reading = any(each.partition("=")[0] not in _OF_EVERY_CALL for each in named.values())
    if is_for_reading:
        listed = ", ".join(f"{flag} as {keyword}" for flag, keyword in named.items())
        return f"{message} (in Python, read_graph takes {listed})"
    return f"{message} (in Python, {', '.join(map(' is '.join, named.items()))})"


def _as_flag(keyword: re.Match[str]) -> str:
    name, value = keyword["name"].replace("_", "-"), keyword["value"]
    if value in (None, "True", "False"):
        return f"--{'no-' * (value == 'False' and name != 'signed')}{name}"
    return f"--{name} {value}"


def for_command(message: str) -> str:
    message = _IN_PYTHON.sub("", message)
    for pattern, replacement in _FOR_THE_COMMAND.items():
        message = re.sub(pattern, replacement, message)
    return _KEYWORD.sub(_as_flag, message)


def without_reading_flags(message: str, instead: str) -> str:
    """For a file that is no graph, which the options for reading do not reach."""
    message = _IN_PYTHON.sub("", message)
    clause = r"[:;] [^:;]*--(separator|encoding|comments|header|source)\b.*"
    return re.sub(clause, f": {instead}", message)
