"""Draws the comparison as SVG: a panel of bars for each measurement."""

import statistics

WIDTH, LABELS, BARS, ROW = 720, 170, 440, 19
OURS, THEIRS = "#1a7f5a", "#a3acb5"
# A bar that is so many times longer than the next is cut off, so that the rest stay readable.
OUTLIER = 4


def short(value: float) -> str:
    """Three significant digits, with k or M."""
    factor, unit = (1e6, " M") if value >= 999_500 else (1e3, " k") if value >= 999.5 else (1, "")
    return f"{value / factor:.3g}{unit}"


def draw(panels: dict[str, dict[str, list[float]]]) -> str:
    """Each bar is the middle round, and its line runs from the least to the most."""
    parts, y = [], 8
    for title, rounds in panels.items():
        y += ROW
        parts.append(f'<text x="10" y="{y}" font-weight="bold">{title}</text>')
        tops = sorted(max(values) for values in rounds.values())
        is_cut = len(tops) > 1 and tops[-1] > OUTLIER * tops[-2]
        scale = BARS / (1.15 * tops[-2] if is_cut else max(tops, default=1))
        for kind, values in sorted(rounds.items(), key=lambda it: statistics.median(it[1])):
            y += ROW
            parts.append(bar(kind, values, scale, y))
        y += ROW // 2
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{y + 8}"'
        ' font-family="sans-serif" font-size="13">\n'
        '<rect width="100%" height="100%" fill="white"/>\n' + "\n".join(parts) + "\n</svg>\n"
    )


def bar(kind: str, values: list[float], scale: float, y: int) -> str:
    middle = statistics.median(values)
    length, least, most = (min(scale * it, BARS) for it in (middle, min(values), max(values)))
    colour = OURS if kind.startswith("peis") else THEIRS
    label = short(middle) + (" (cut off)" if length == BARS else "")
    return (
        f'<text x="{LABELS - 8}" y="{y}" text-anchor="end">{kind}</text>'
        f'<rect x="{LABELS}" y="{y - 11}" width="{length:.0f}" height="13" fill="{colour}"/>'
        f'<path d="M{LABELS + least:.0f} {y - 4.5}H{LABELS + most:.0f}" stroke="black"/>'
        f'<text x="{LABELS + most + 6:.0f}" y="{y}">{label}</text>'
    )
