"""Multiscale models on trees, after Luettgen, Karl, Willsky and Tenney (1993).

The names in ``__all__`` are public; every other name and module is private.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from napari_gibbs.multiscale.discrete import segment_quadtree
    from napari_gibbs.multiscale.fields import midline_model, wavelet_model
    from napari_gibbs.multiscale.gmrf import GMRF
    from napari_gibbs.multiscale.midpoint import brownian_motion, gauss_markov, markov_chain
    from napari_gibbs.multiscale.model import TreeModel, gaussian_tree

__all__ = [
    "GMRF",
    "TreeModel",
    "brownian_motion",
    "gauss_markov",
    "gaussian_tree",
    "markov_chain",
    "midline_model",
    "segment_quadtree",
    "wavelet_model",
]

# Loaded on first use, so that `--help` does not wait for scipy.
_MODULES = {
    "GMRF": "gmrf",
    "TreeModel": "model",
    "brownian_motion": "midpoint",
    "gauss_markov": "midpoint",
    "gaussian_tree": "model",
    "markov_chain": "midpoint",
    "midline_model": "fields",
    "segment_quadtree": "discrete",
    "wavelet_model": "fields",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
