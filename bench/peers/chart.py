"""A bar chart in SVG, with a panel for each row of results."""
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape

from .results import OURS

COLUMNS = 2
PANEL_WIDTH = 440
LABEL_WIDTH = 92
LONGEST_BAR = 260
LINE = 20
MARGIN = 16


@dataclass
class Bar:
    tool: str
    value: float
    text: str


@dataclass
class Panel:
    title: str
    bars: list[Bar]


def draw_panel(panel: Panel, left: int, top: int) -> list[str]:
    shapes = [f'<text x="{left}" y="{top + 12}" font-weight="bold">{escape(panel.title)}</text>']
    longest = max(bar.value for bar in panel.bars) or 1
    for line, bar in enumerate(panel.bars, 1):
        x, y = left + LABEL_WIDTH, top + line * LINE
        width = max(bar.value / longest * LONGEST_BAR, 1)
        colour = "#1f6fb2" if bar.tool == OURS else "#b4bac1"
        shapes += [f'<text x="{x - 8}" y="{y + 12}" text-anchor="end">{escape(bar.tool)}</text>',
                   f'<rect x="{x}" y="{y}" width="{width:.1f}" height="{LINE - 4}" fill="{colour}"/>',
                   f'<text x="{x + width + 6:.1f}" y="{y + 12}">{escape(bar.text)}</text>']
    return shapes


def draw(panels: Sequence[Panel]) -> str:
    panel_height = (max(len(panel.bars) for panel in panels) + 2) * LINE
    width = COLUMNS * PANEL_WIDTH + MARGIN
    height = (len(panels) + COLUMNS - 1) // COLUMNS * panel_height + 2 * MARGIN
    lines = [f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}"'
             f' viewBox="0 0 {width} {height}" font-family="sans-serif" font-size="13" fill="#1c2128">',
             "<title>dedupbak beside restic and Borg</title>",
             f'<rect width="{width}" height="{height}" fill="#ffffff"/>']
    for index, panel in enumerate(panels):
        row, column = divmod(index, COLUMNS)
        lines += draw_panel(panel, MARGIN + column * PANEL_WIDTH, MARGIN + row * panel_height)
    lines += [f'<text x="{MARGIN}" y="{height - MARGIN}" fill="#57606a">'
              "Shorter is better. Each panel has its own scale, from zero.</text>", "</svg>"]
    return "\n".join(lines) + "\n"
