"""Which columns of a table, of text or typed, hold an edge's ends and its value."""

from itertools import combinations
from typing import NamedTuple

from gpulamcc._core.errors import InputError, note, warn
from gpulamcc._io.options import ReadOptions
from gpulamcc._io.tables import names as usual
from gpulamcc._io.tables.all_rows import check_direction, datasets_to_keep_apart
from gpulamcc._io.tables.choice import Choice
from gpulamcc._io.tables.names import EDGE_ENDS, matching, named_or_numbered
from gpulamcc._io.tables.sample import Sample
from gpulamcc._io.values import no_weights

_CLEAR_LEAD = 2  # a pair's overlap decides if it is this many times the next one's


class Ends(NamedTuple):
    source: int
    target: int
    doubt: str | None = None


def _unclear(sample: Sample, *readings: tuple[int, int], cause: str = "") -> InputError:
    listed = ", ".join(sample.names) if sample.names else f"the {sample.width} columns"
    ways = " or ".join(f"--source {a + 1} --target {b + 1}" for a, b in readings)
    return InputError(
        f"{cause}{', so ' * bool(cause)}it is unclear which of {listed} hold the ends: name the "
        f"two with --source and --target{', as in ' * bool(ways)}{ways}"
    )


def _overlapping_pair(sample: Sample, among: list[int]) -> tuple[int, int] | None:
    """The pair that shares far more values than any other."""
    columns = sample.columns
    ranked = sorted((columns[a].overlap(columns[b]), (a, b)) for a, b in combinations(among, 2))
    return ranked[-1][1] if ranked[-1][0] > max(0.2, _CLEAR_LEAD * ranked[-2][0]) else None


def _is_row_index(sample: Sample, at: int, others: list[int]) -> bool:
    """Whether a column with a name such as "id" numbers the rows, beside two that are ends."""
    index, (first, second) = sample.columns[at], (sample.columns[other] for other in others)
    is_unnamed = at in matching(usual.UNNAMED, sample.names or [])
    if "fractions" in (first.kind, second.kind):
        return False
    if is_unnamed and (index.counts_rows or index.kind == first.kind == second.kind == "whole"):
        return True
    shared = max(index.overlap(first), index.overlap(second))
    if index.is_distinct and first.overlap(second) < shared:
        return index.counts_rows and (index.meets(first) or index.meets(second))
    return (index.is_distinct or is_unnamed) and first.overlap(second) >= shared


def _may_be_pairs(sample: Sample, a: int, b: int) -> bool:
    """Whether two columns may hold ends. Scores, flags and levels of agreement may not."""
    first, second = sample.columns[a], sample.columns[b]
    pairs = list(zip(first.fields, second.fields, strict=False))
    if "fractions" in (first.kind, second.kind) or len(first.values | second.values) < 3:
        return False
    return 2 * len({(u, v) for u, v in pairs if u != v}) > len(pairs)


def _by_names(sample: Sample, names: list[str]) -> Ends | None:
    if found := usual.edge_ends_in(names) or usual.Roles("row", "col(umn)?").find(names):
        return Ends(*found)
    inner = sample.width - sample.outer
    if sample.outer == 2 and not any(
        _may_be_pairs(sample, *pair) for pair in combinations(range(inner), 2)
    ):
        return Ends(inner, inner + 1)
    indices = matching(usual.INDEX, names)
    unlikely = {*indices, *matching(f"{usual.VALUE}|{usual.NO_END}", names)}
    rest = [at for at in range(sample.width) if at not in unlikely]
    if sample.width == 2:
        is_lone_end = matching(f"{EDGE_ENDS.first}|{EDGE_ENDS.second}", names)
        if matching(usual.WEIGHT, names) and (is_lone_end or sample.columns[1].kind == "fractions"):
            raise _unclear(sample, (0, 1), cause="one of the two columns seems to hold weights")
        return Ends(0, 1)
    if sample.has_pairs_as_index and inner > 1:
        raise _unclear(sample, (inner, inner + 1), cause="the index may hold the pairs")
    if len(rest) == 2 and all(_is_row_index(sample, at, rest) for at in indices):
        return Ends(rest[0], rest[1])
    candidates = [at for at in sorted(rest + indices) if sample.columns[at].kind != "fractions"]
    if len(candidates) == 2:
        return Ends(candidates[0], candidates[1], "no names tell the ends" if indices else None)
    may_compare = (sample.outer or indices) and len(candidates) > 2
    if may_compare and (pair := _overlapping_pair(sample, candidates)):
        return Ends(*pair, None if sample.outer and pair[1] < inner else "no names tell the ends")
    own = [at for at in rest if at < inner]
    if (
        len(own) == 2
        and sample.outer
        and not any(
            sample.columns[at].overlap(sample.columns[other])
            > sample.columns[own[0]].overlap(sample.columns[own[1]])
            for at in range(inner, sample.width)
            for other in own
        )
    ):
        return Ends(own[0], own[1])
    return None


def _after_row_numbers(sample: Sample) -> Ends | None:
    """Where the first column may only number the rows."""
    first, second, third = sample.columns[:3]
    if sample.has_quoted_row_names or (second.kind == "words" and second.overlap(third)):
        return Ends(1, 2, "the first column seems to number the rows")
    if not first.may_count_rows or len(first.fields) < 3 or second.kind != third.kind:
        return None
    is_likelier = second.overlap(third) > first.overlap(second) or first.meets(second)
    if second.kind == "words" or (
        is_likelier and len(third.values) > 2 and not second.meets(third)
    ):
        raise _unclear(sample, (1, 2), (0, 1), cause="the first column may number the rows")
    return Ends(0, 1, "the first column may only number the rows")


def _around_a_relation(sample: Sample) -> Ends | None:
    """Where the second column may name a relation, as in "a likes b"."""
    first, second, third = sample.columns[:3]
    if first.kind != third.kind or third.kind == "fractions":
        return None
    variety, others = len(second.values), min(len(first.values), len(third.values))
    if second.kind != "words":
        are_alike = first.overlap(third) > max(0.3, _CLEAR_LEAD * first.overlap(second))
        if 2 * variety > others or not are_alike:
            return None
        if second.is_sorted and not sample.is_whole:  # as the neighbours of a hub would be too
            return Ends(0, 1, "the second column may hold relations or layers")
        raise _unclear(sample, (0, 2), (0, 1), cause="the second column may hold relations")
    if first.overlap(second) and first.overlap(second) >= first.overlap(third):
        return None
    has_split_names = sample.width > 3 and second.overlap(sample.columns[3])
    if first.overlap(third) and not has_split_names and (variety == 1 or variety < others):
        return Ends(0, 2, "the second column seems to name relations")
    if variety >= len(third.values) and (first.kind == "whole" or not first.overlap(third)):
        return None
    cause = "the second column may name relations, or names may hold the separator"
    raise _unclear(sample, (0, 2), (0, 1), cause=cause)


def _beside_layers(sample: Sample) -> Ends | None:
    """Multiplex lists have "node layer node layer weight", or "layer node node weight"."""
    if sample.width < 4:
        return None
    first, second, third, fourth = sample.columns[:4]
    alike = sum(a == b for a, b in zip(second.fields, fourth.fields, strict=False))
    are_few = 4 * len(second.values) <= len(first.values | third.values)
    if are_few and 2 * alike > len(sample.rows) and first.overlap(third) > first.overlap(second):
        return Ends(0, 2, "columns 2 and 4 seem to name layers, which are merged")
    are_few = 4 * len(first.values) <= min(len(second.values), len(third.values))
    if are_few and sample.width == 4 and second.overlap(third) > 0.3:
        return Ends(0, 1, "the first column may name layers")
    return None


def _by_values(sample: Sample) -> Ends:
    if sample.width == 2:
        return Ends(0, 1)
    first = sample.columns[0]
    found = _beside_layers(sample) or _around_a_relation(sample)
    if found is None and first.kind == "whole" and first.is_distinct:
        found = _after_row_numbers(sample)
    return found or Ends(0, 1, "")


def _ends(sample: Sample, options: ReadOptions) -> Ends:
    names, width = sample.names, sample.width
    if options.source is not None and options.target is not None:
        chosen = (
            named_or_numbered(each, names, width) for each in (options.source, options.target)
        )
        if (ends := Ends(next(chosen), next(chosen))).source == ends.target:
            raise InputError("--source and --target name the same column")
        return ends
    if width == 3 and options.names_weights and not (names and usual.edge_ends_in(names)):
        assert options.weights is not None
        at = named_or_numbered(options.weights, names, width)
        source, target = (other for other in range(width) if other != at)
        return Ends(source, target)
    if names is not None and (found := _by_names(sample, names)):
        return found
    if names is not None and sample.are_names_sure:
        raise _unclear(sample)
    return _by_values(sample)


def _value_column(sample: Sample, ends: Ends, options: ReadOptions) -> int | None:
    names = sample.names
    if not isinstance(options.weights, bool | None):
        if (at := named_or_numbered(options.weights, names, sample.width)) in ends[:2]:
            raise InputError(
                "--weights names a column that is taken for an end: name the two ends with "
                "--source and --target, and another column for the weights"
            )
        return at
    others = [at for at in range(sample.width) if at not in ends[:2]]
    if options.threshold and len(matching("match(weight|probability)", names or [])) == 2:
        raise InputError(
            "the threshold may be for either of Splink's scores: say --weights match_probability "
            "or --weights match_weight"
        )
    if usual.SPLINK_ENDS.find(names or []):  # whose further columns describe the records
        scores = matching(f"{usual.VALUE}|(match)?probability", names or [])
        others = [at for at in others if at in scores]
    signs = matching(usual.SIGN, names or [])
    for pattern, unwanted in ((usual.WEIGHT, []), (usual.VALUE, signs), (usual.SIGN, [])):
        found = [at for at in matching(pattern, names or []) if at in others and at not in unwanted]
        if len(found) == 1:
            return found[0]
        if found and pattern == usual.VALUE:
            break
    if names and sample.are_names_sure:
        unlikely = matching(f"{usual.INDEX}|{usual.NO_END}", names)
        others = [at for at in others if at not in unlikely]
    else:
        others = [at for at in others if at > max(ends[:2])]
    if options.wants_weights:
        if len(others) > 1:
            listed = ", ".join(map(sample.describe, others))
            raise InputError(
                f"the weights may be in columns {listed}: name one, as in --weights {others[0] + 1}"
            )
        if not others:
            raise no_weights("this table", options)
        return others[0]
    if (names and sample.are_names_sure) or options.source is not None or not others:
        return None
    column = sample.columns[others[0]]
    is_a_clock = column.is_sorted and len(column.values) > 3 and min(column.numbers or [0]) >= 0
    return None if column.kind == "words" or is_a_clock else others[0]


def _sign_column(sample: Sample, ends: Ends, options: ReadOptions) -> int | None:
    found = [at for at in matching(usual.SIGN, sample.names or []) if at not in ends[:2]]
    return found[0] if len(found) == 1 and options.weights is not False else None


def _is_placeholder(sample: Sample, at: int) -> bool:
    """Nobody lists only pairs that are no edges, unless the column's name leaves no doubt."""
    is_named = sample.names and "weight" in sample.names[at].lower()
    return sample.is_whole and sample.columns[at].values == {0} and not is_named


def _is_bipartite(sample: Sample, ends: Ends, options: ReadOptions) -> bool:
    if options.bipartite is not None or not sample.names:
        return bool(options.bipartite)
    kinds, columns = [sample.names[at] for at in ends[:2]], [sample.columns[at] for at in ends[:2]]
    are_numbered = all(column.kind == "whole" for column in columns)
    may_collide = columns[0].overlap(columns[1]) or not sample.is_whole
    if usual.are_two_kinds(*kinds) and are_numbered and may_collide:
        raise InputError(
            f"{kinds[0]} 1 and {kinds[1]} 1 may be two vertices or one: say --bipartite for two, "
            "or --no-bipartite for one"
        )
    return False


def _check_is_no_node_list(sample: Sample, options: ReadOptions) -> None:
    names = sample.names or []
    has_ids = names and (matching("id|node(id)?|vertex", names[:1]) or names[0].endswith(":ID"))
    if has_ids and matching(usual.DISPLAY_NAME, names[1:2]) and options.source is None:
        is_listed_once = sample.columns[0].is_distinct and not EDGE_ENDS.find(names)
        if is_listed_once and not sample.columns[0].overlap(sample.columns[1]):
            raise InputError(
                f"{', '.join(names)} seems to be a list of nodes: pass the list of edges, or "
                "name two columns with --source and --target"
            )


def choose_columns(
    sample: Sample, options: ReadOptions, rows: str = "", doubt_of_rows: str | None = None
) -> Choice:
    """It also tells the user what is read, in a warning if that rests on a guess."""
    if sample.width < 2:
        raise InputError(f"the table needs two columns, and has {sample.width}")
    _check_is_no_node_list(sample, options)
    ends = _ends(sample, options)
    value = _value_column(sample, ends, options)
    if value is not None and not options.wants_weights and _is_placeholder(sample, value):
        value = None
    check_direction(sample, options)
    datasets = datasets_to_keep_apart(sample, ends[:2], options)
    is_bipartite = not datasets and _is_bipartite(sample, ends, options)
    sign = _sign_column(sample, ends, options)
    if sign == value and sign is not None:
        is_worded = options.signed and sample.columns[sign].numbers is None
        value, sign = (None, sign) if is_worded else (value, None)
    used = f"the ends are columns {sample.describe(ends.source)} and {sample.describe(ends.target)}"
    if value is not None and options.wants_weights:
        used += f", and the weights column {sample.describe(value)}"
    used += rows
    is_all_used = options.wants_weights and sample.width == 3
    doubts, has_told_of_values = [doubt_of_rows] * bool(doubt_of_rows), False
    if ends.doubt or (ends.doubt == "" and not is_all_used):
        doubt = ends.doubt or "columns after the first two are not part of the graph"
        doubts.append(f"{doubt}; choose others with --source and --target")
        if has_told_of_values := options.weights is None and (value is not None or not ends.doubt):
            doubts.append("for weights, set --weights (weights=True)")
    if doubts:
        warn(f"{used}: {'; '.join(map(str, doubts))}")
    note(used, is_routine=sample.width == 2 or bool(doubts))
    return Choice(ends[:2], value, sign, datasets, is_bipartite, has_told_of_values)
