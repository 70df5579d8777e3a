"""Redraws the README's picture from the example plant: python -m benchmarks.pictures"""

from pathlib import Path

from matplotlib import rc_context

import treefall
from treefall.report import charts

IMAGES = Path(__file__).resolve().parents[1] / "docs" / "images"

if __name__ == "__main__":
    IMAGES.mkdir(exist_ok=True)
    plant = treefall.load(treefall.examples.path("plant"))
    results = treefall.quantify(plant)
    plant.plot("SmallLeak", results).save(IMAGES / "event-tree.svg")
    with rc_context(charts.STYLE):
        results.plot("CoreDamage").figure.savefig(IMAGES / "core-damage.svg", metadata=charts.NO_METADATA)
