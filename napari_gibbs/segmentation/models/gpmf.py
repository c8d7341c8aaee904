"""GPMF: the Gaussian pairwise Markov field, with correlated noise and bonds that follow edges."""

from napari_gibbs.segmentation.models.hmf_cn import HmfCn
from napari_gibbs.segmentation.models.pmf import FollowsEdges


class Gpmf(FollowsEdges, HmfCn):
    name = "gpmf"
