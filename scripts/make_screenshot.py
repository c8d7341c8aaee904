"""Write docs/images/dock.png: the dock, with the simulated rock segmented.

With no display: xvfb-run -a -s "-screen 0 1366x768x24" python scripts/make_screenshot.py
"""

from collections.abc import Callable
from pathlib import Path

from napari.settings import get_settings
from PIL import Image
from qtpy.QtCore import QEventLoop, QTimer

from napari_gibbs.cli.viewer import open_viewer

TARGET = Path(__file__).parents[1] / "docs" / "images" / "dock.png"


def wait_until(done: Callable[[], bool]) -> None:
    """Keep the window alive until `done`."""
    loop, timer = QEventLoop(), QTimer()
    timer.timeout.connect(lambda: loop.quit() if done() else None)
    timer.start(200)
    loop.exec()


def main() -> None:
    """Segment the sample as a user would, and save the window."""
    settings = get_settings().application
    usual, settings.gui_notification_level = settings.gui_notification_level, "error"
    try:
        viewer, dock = open_viewer([], "rock")
        viewer.window.resize(1366, 768)
        for button in (dock.outline_button, dock.run_button):
            button.click()
            wait_until(lambda: dock.idle)
        viewer.reset_view()
        wait_until(lambda: dock.idle)
        pixels = viewer.window.screenshot(canvas_only=False, flash=False)
        viewer.close()
    finally:
        settings.gui_notification_level = usual
    Image.fromarray(pixels[..., :3]).save(TARGET, optimize=True)
    print(f"Wrote {TARGET} ({TARGET.stat().st_size // 1000} kB)")


if __name__ == "__main__":
    main()
