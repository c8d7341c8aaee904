"""The table of models. It loads no numerics, so that the docks and `--help` can read it."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Row:
    label: str
    home: str  # the module in this package, and its class
    has_class_variances: bool = True
    needs_strokes: bool = False
    has_edge_scale: bool = False


AUTOMATIC, LEARNED = "auto", "learned"
MODELS = {
    AUTOMATIC: Row("Automatic", "automatic.Automatic"),
    "hmf": Row("Fine noise (HMF)", "hmf.Hmf"),
    "pmf": Row("Follows edges (PMF)", "pmf.Pmf", has_edge_scale=True),
    "hmf-cn": Row("Blur, blotchy noise (HMF-CN)", "hmf_cn.HmfCn", has_class_variances=False),
    "gpmf": Row("Noise that varies (GPMF)", "gpmf.Gpmf", False, has_edge_scale=True),
    LEARNED: Row("Learned from strokes", "learned.Learned", False, needs_strokes=True),
}
UNTAUGHT = [name for name, row in MODELS.items() if not row.needs_strokes]
