"""Which layers can serve as what."""

from typing import Any

from napari.layers import Image, Labels, Shapes

from napari_gibbs.widgets.layers import placement

RESTORED = "restored"  # the one role of our layers that is a scan in its own right


def is_scan(layer: Any) -> bool:
    return isinstance(layer, Image) and placement.role_of(layer) in (None, RESTORED)


def is_labels(layer: Any) -> bool:
    return isinstance(layer, Labels) and not placement.is_transient(layer)


def is_region(layer: Any) -> bool:
    return is_labels(layer) or isinstance(layer, Shapes)
