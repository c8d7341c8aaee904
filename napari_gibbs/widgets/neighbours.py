"""Passing from one of the plugin's docks to another."""

from typing import Any


def raise_dock(viewer: Any, kind: type, name: str) -> Any:
    """Bring a dock to the front. If there is none, open the manifest's widget `name` as a tab."""
    window = viewer.window
    dock: Any = next((d for d in window.dock_widgets.values() if isinstance(d, kind)), None)
    if dock is None:
        dock = window.add_plugin_dock_widget("napari-gibbs", name, tabify=True)[1]
    dock.parent().show()
    dock.parent().raise_()
    return dock
