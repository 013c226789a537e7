"""Redraw the manual's pictures from its own examples: python docs/picture.py [PAGE...]"""

import contextlib
import re
import sys
import tempfile
from pathlib import Path

from matplotlib.figure import Figure

from glmgof.report.drawing import figure

DOCS = Path(__file__).resolve().parent
# For each page and picture: a figure that the examples leave, or a report and patterns for the titles of its panels.
PICTURES = {
    "first-check": {"fault": ("report", "^1", "^Calibration"), "repaired": ("mended", "^Step 1")},
    "insurance": {
        "insurance-bonus": ("mended", "^Step.*fitted by bonus$"),
        "insurance-lift": ("tested['mended']", "^Lift", "^Lorenz"),
    },
    "clinical": {"clinical-calibration": ("overall", "^Calibration", "^ROC"), "clinical-groups": ("report", "pgr")},
    "ecology": {"ecology-spread": ("mended", "^Step 1"), "ecology-residuals": ("figure",)},
}


def names_left_by(page: str) -> dict:
    blocks, names = re.findall(r"^```python\n(.*?)^```", (DOCS / f"{page}.md").read_text("utf-8"), re.M | re.S), {}
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        exec("".join(blocks), names)
    return names


if __name__ == "__main__":
    for page in sys.argv[1:] or PICTURES:
        names = names_left_by(page)
        for name, (source, *titles) in PICTURES[page].items():
            drawn = eval(source, names)
            if not isinstance(drawn, Figure):
                panels = [panel for panel in drawn.panels if re.search("|".join(titles), panel.title)]
                if not panels:
                    sys.exit(f"{name}: no title matches among {[panel.title for panel in drawn.panels]}")
                drawn = figure(panels, "")
            drawn.savefig(DOCS / f"{name}.png", dpi=90, bbox_inches="tight")
