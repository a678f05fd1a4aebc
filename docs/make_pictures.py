"""Redraws optimum.png and report.png, which needs Chromium. The pages say how to draw the rest."""

import io
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.image import imread, imsave

from perishopt import Item, example, plot_cycle, plot_profit_by_cycles, solve, write_report

IMAGES = Path(__file__).parent / "images"


def pixels(figure: Figure) -> np.ndarray:
    figure.set_figheight(3.1)
    figure.savefig(stream := io.BytesIO(), format="png", dpi=110)
    stream.seek(0)
    return imread(stream)


def main() -> None:
    item = Item(**example("example2").iloc[0].dropna())
    result = solve(item)
    plots = plot_cycle(item, result), plot_profit_by_cycles(item, result)
    imsave(IMAGES / "optimum.png", np.hstack([pixels(plot) for plot in plots]))
    with tempfile.TemporaryDirectory() as folder:
        write_report(item, page := Path(folder) / "plan.html")
        flags = ["--headless", "--disable-gpu", "--hide-scrollbars", "--window-size=1100,1070"]
        flags += ["--disable-background-networking", f"--user-data-dir={folder}"]
        flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
        browser = shutil.which("chromium") or "google-chrome"
        picture = f"--screenshot={IMAGES / 'report.png'}"
        subprocess.run([browser, *flags, picture, page.as_uri()], check=True, capture_output=True)


if __name__ == "__main__":
    main()
