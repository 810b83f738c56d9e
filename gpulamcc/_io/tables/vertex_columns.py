"""Which columns of a table hold the vertices, and a value for each."""

from gpulamcc._core.errors import InputError, warn
from gpulamcc._io.tables import names as usual
from gpulamcc._io.tables.names import matching, named_or_numbered
from gpulamcc._io.tables.sample import Sample


def _beside(sample: Sample, roles: usual.Roles, value: int) -> int:
    """The vertices' column, where the user has named the values'."""
    names, outer = sample.names or [], range(sample.width - sample.outer, sample.width)
    usually = matching(roles.first, names)
    for found in (
        matching("uniqueid", names),
        [at for at in usually if at not in matching(usual.DISPLAY_NAME, names)],
        usually,
        matching(usual.UNNAMED, names),
        outer,
        [at for at in range(sample.width)[:2] if at != value][:1],
    ):
        if len(others := [at for at in found if at != value]) == 1:
            break
    return others[0]


def choose_vertex_columns(
    sample: Sample, roles: usual.Roles, what: str, column: str | int | None, way_out: str
) -> tuple[int, int]:
    """The columns of a vertex and of `what` it has, which `column` may name."""
    names = sample.names or []
    if sample.width < 2:
        raise InputError(f"the table needs the columns vertex and {what}, and has {sample.width}")
    if column is not None:
        value = named_or_numbered(column, sample.names, sample.width)
        return _beside(sample, roles, value), value
    if found := usual.Roles("uniqueid", "clusterid").find(names):  # Splink's, beside the records
        return found
    found = roles.find(names)
    is_display_name = found and found[1] in matching(usual.DISPLAY_NAME, names)
    if found and not (is_display_name and sample.width - sample.outer > 2):
        return found
    unnamed, wanted = matching(usual.UNNAMED, names), matching(roles.second, names)
    if sample.width == 2 and wanted == [0] and not matching(usual.DISPLAY_NAME, names[:1]):
        return 1, 0
    if sample.width - sample.outer == 2 and not (sample.outer and wanted):
        return 0, 1
    if not names and sample.columns[0].counts_rows and sample.has_quoted_row_names:
        return 1, 2
    if not names:
        warn(f"the vertices are column 1 of {sample.width}, and each one's {what} is column 2")
        return 0, 1
    rest = [at for at in range(sample.width) if at not in unnamed]
    is_a_pair = len(rest) == 2 and wanted != rest[:1]
    if is_a_pair and (sample.columns[rest[0]].is_distinct or len(unnamed) != 1):
        return rest[0], rest[1]
    ids = (
        matching(roles.first, names)
        or unnamed
        or list(range(sample.width - sample.outer, sample.width))
    )
    others = [at for at in rest if at not in ids]
    if len(others) > 1 and len(wanted) == 1 and sample.columns[wanted[0]].is_distinct:
        wanted = [at for at in others if at not in matching(usual.DISPLAY_NAME, names)]
    elif len(wanted) > 1:
        wanted = [at for at in wanted if at not in matching(usual.DISPLAY_NAME, names)]
    if len(ids) == 1 and len(wanted) == 1 and (matching(roles.second, [names[wanted[0]]])):
        return ids[0], wanted[0]
    raise InputError(
        f"it is unclear which of {', '.join(names)} to use: name them vertex and {what}{way_out}"
    )
