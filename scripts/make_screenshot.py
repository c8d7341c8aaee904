"""Write the pictures of the docks in docs/images, or only those named: dock, restore-dock.

With no display: xvfb-run -a -s "-screen 0 1366x768x24" python scripts/make_screenshot.py
"""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from napari.settings import get_settings
from PIL import Image
from qtpy.QtCore import QEventLoop, QTimer
from skimage import data

from napari_gibbs.cli.viewer import open_viewer

FOLDER = Path(__file__).parents[1] / "docs" / "images"


def wait_until(done: Callable[[], bool]) -> None:
    """Keep the window alive until `done`."""
    loop, timer = QEventLoop(), QTimer()
    timer.timeout.connect(lambda: loop.quit() if done() else None)
    timer.start(200)
    loop.exec()


def segmented() -> tuple[Any, Any]:
    """Segment the simulated rock as a user would."""
    viewer, dock = open_viewer([], "rock")
    viewer.window.resize(1366, 768)
    for button in (dock.outline_button, dock.run_button):
        button.click()
        wait_until(lambda: dock.idle)
    viewer.reset_view()
    return viewer, dock


def restored() -> tuple[Any, Any]:
    """Restore scikit-image's cameraman with noise added, and zoom in on the lines."""
    viewer, dock = open_viewer([], None, "Restore")
    viewer.window.resize(1366, 768)
    noisy = data.camera() + np.random.default_rng(0).normal(0, 20, (512, 512))
    viewer.add_image(noisy, name="camera", contrast_limits=(0, 255))
    wait_until(lambda: dock.idle)
    dock.run_button.click()
    wait_until(lambda: dock.idle)
    viewer.scene.camera.center, viewer.scene.camera.zoom = (160, 260), 4
    return viewer, dock


SCENES = {"dock": segmented, "restore-dock": restored}


def save(name: str) -> None:
    """Set a scene, and save the window."""
    settings, target = get_settings().application, FOLDER / f"{name}.png"
    usual, settings.gui_notification_level = settings.gui_notification_level, "error"
    try:
        viewer, dock = SCENES[name]()
        wait_until(lambda: dock.idle)
        pixels = viewer.window.screenshot(canvas_only=False, flash=False)
        viewer.close()
    finally:
        settings.gui_notification_level = usual
    Image.fromarray(pixels[..., :3]).save(target, optimize=True)
    print(f"Wrote {target} ({target.stat().st_size // 1000} kB)")


if __name__ == "__main__":
    for name in sys.argv[1:] or SCENES:
        save(name)
