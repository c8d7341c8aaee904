"""Arrays as Qt's pictures."""

import numpy as np
from qtpy.QtGui import QImage


def rgb_image(picture: np.ndarray) -> QImage:
    """Return a copy of (rows, columns, 3) bytes."""
    height, width, _ = picture.shape
    return QImage(picture.tobytes(), width, height, 3 * width, QImage.Format.Format_RGB888).copy()
