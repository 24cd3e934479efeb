"""Draws a measurement's table as bars, for the manual."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import matplotlib  # type: ignore[import]
from matplotlib.figure import Figure  # type: ignore[import]

OURS, THEIRS, FAINT = "#0b6fb8", "#9a9a9a", "#f1f1f1"
# The text stays text, and equal figures give an equal file.
STYLE = {
    "svg.fonttype": "none",
    "svg.hashsalt": "xrrl",
    "font.size": 9,
    "font.sans-serif": ["DejaVu Sans"],
}


@dataclass(frozen=True)
class Plot:
    name: str
    title: str
    # A format for each figure.
    label: str

    def draw(self, folder: Path | None, columns: Mapping[str, Mapping[str, float]]) -> None:
        """A panel for each column, all on one scale. The last column has every row."""
        if folder is None:
            return
        rows = list([*columns.values()][-1])
        largest = max(max(figures.values()) for figures in columns.values())
        with matplotlib.rc_context(STYLE):
            figure = Figure(figsize=(8.4, 0.9 + 0.22 * len(rows)), layout="constrained")
            figure.suptitle(self.title, x=0.01, ha="left", fontweight="bold")
            panels = figure.subplots(1, len(columns), sharey=True, squeeze=False)[0]
            for panel, (heading, figures) in zip(panels, columns.items()):
                values = [figures.get(row) for row in rows]
                colour = OURS if heading.startswith("xrrl") else THEIRS
                bars = panel.barh(rows, [value or 0 for value in values], 0.7, color=colour)
                texts = ["n/a" if value is None else self.label.format(value) for value in values]
                panel.bar_label(bars, texts, padding=2, fontsize=8)
                panel.set_title(heading, loc="left", fontsize=9)
                # With room for the longest bar's label.
                panel.set(xlim=(0, 1.7 * largest), ylim=(len(rows) - 0.5, -0.5), xticks=[])
                panel.set_facecolor(FAINT)
                panel.spines[:].set_visible(False)
                panel.tick_params(length=0)
            path = folder / f"{self.name}.svg"
            figure.savefig(path, metadata={"Date": None, "Creator": None})
        print(f"Drawn in {path}\n")
