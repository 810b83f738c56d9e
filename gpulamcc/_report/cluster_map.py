"""The largest clusters and their links, as SVG."""

from html import escape

import numpy as np

from gpulamcc._report.findings import FIRM, LOOSE, Findings, numbers_in

_WIDTH, _HEIGHT, _LARGEST_RADIUS, _LEAST_RADIUS = 900, 520, 52, 5
_LINKS_PER_CLUSTER, _STEPS = 3, 300
# They differ in lightness too, for readers who cannot tell hues apart.
COLOURS = {"firm": "#0b63a5", "between": "#a9cbe3", "loose": "#e8871e", "unknown": "#b5b5b5"}


def kind_of(stability: float | None) -> str:
    if stability is None or stability != stability:
        return "unknown"
    return "firm" if stability >= FIRM else "loose" if stability <= LOOSE else "between"


def shown(name: object, longest: int = 60) -> str:
    """A user's name or id as HTML text."""
    text = "".join(each if each.isprintable() else "\ufffd" for each in str(name)[: longest + 1])
    return escape(text if len(text) <= longest else text[: longest - 1] + "…")


def _strongest(links: np.ndarray) -> np.ndarray:
    """Each cluster keeps a few of its positive links, as shares of its heaviest."""
    links = np.maximum(links, 0)
    bars = -np.sort(-links, axis=1)[:, :_LINKS_PER_CLUSTER]
    kept = np.where(links >= bars[:, -1:], links / np.maximum(bars[:, :1], 1e-300), 0)
    return np.asarray(np.maximum(kept, kept.T))


def _places(pulls: np.ndarray, radii: np.ndarray) -> np.ndarray:
    """Springs along the links, from a spiral. Then circles that overlap are pushed apart."""
    turns, half = np.arange(len(radii)), np.array([_WIDTH, _HEIGHT]) / 2
    spiral = np.sqrt(turns / len(radii)) * np.exp(2.4j * turns)
    places = 0.8 * half * np.stack([spiral.real, spiral.imag], axis=1)
    spacing, reach = np.sqrt(half.prod() / len(radii)), radii[:, None] + radii + 14
    for step in range(2 * _STEPS):
        apart = places[:, None] - places
        distances = np.hypot(*apart.T).T + 1e-6
        pushes = np.maximum(reach - distances, 0) / 2
        if step < _STEPS:
            springs = (spacing / distances) ** 2 * 4 - pulls * (distances - reach) / 40
            pushes += np.clip(springs, -8, 8) * (1 - step / _STEPS)
            places -= places / half * 3 * (1 - step / _STEPS)
        places += (apart * (pushes / distances)[..., None]).sum(axis=1)
        places = np.clip(places, radii[:, None] + 4 - half, half - radii[:, None] - 4)
    return np.asarray(places + half)


def cluster_map(findings: Findings) -> str:
    if not len(findings.largest):
        return ""
    clusters = findings.clusters.take(findings.largest)
    sizes, stabilities = numbers_in(clusters, "size"), numbers_in(clusters, "stability")
    # Together the circles cover at most a sixth of the picture.
    scale = min(
        _LARGEST_RADIUS / np.sqrt(sizes.max()), np.sqrt(_WIDTH * _HEIGHT / 19 / sizes.sum())
    )
    radii, pulls = np.maximum(scale * np.sqrt(sizes), _LEAST_RADIUS), _strongest(findings.links)
    places, heaviest = _places(pulls, radii), findings.links.max(initial=0)
    parts = [
        f'<line x1="{places[a, 0]:.0f}" y1="{places[a, 1]:.0f}" x2="{places[b, 0]:.0f}" '
        f'y2="{places[b, 1]:.0f}" stroke="#777" stroke-opacity=".45" '
        f'stroke-width="{0.5 + 7 * np.sqrt(findings.links[a, b] / heaviest):.1f}"/>'
        for a, b in zip(*np.nonzero(np.triu(pulls)), strict=True)
    ]
    names = clusters["cluster"].to_pylist()
    for name, size, stability, radius, (x, y) in zip(
        names, sizes, stabilities, radii, places, strict=True
    ):
        kind = kind_of(stability)
        about = f"{size:,.0f} vertices" + f", stability {stability:.2f}" * (kind != "unknown")
        parts.append(
            f'<circle cx="{x:.0f}" cy="{y:.0f}" r="{radius:.1f}" fill="{COLOURS[kind]}" '
            f'stroke="#fff"><title>{shown(name)}: {about}</title></circle>'
        )
        if (room := int(radius / 3.6)) >= min(len(str(name)), 4):
            parts.append(
                f'<text x="{x:.0f}" y="{y + 4:.0f}" text-anchor="middle" font-size="11" '
                f'pointer-events="none" fill="{"#fff" if kind == "firm" else "#111"}">'
                f"{shown(name, room)}</text>"
            )
    return (
        f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" '
        f'aria-label="The largest clusters and their links">{"".join(parts)}</svg>'
    )
