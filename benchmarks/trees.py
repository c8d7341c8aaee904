"""The tree models' error, cost and accuracy.

python benchmarks/trees.py
"""

import time

import numpy as np
from scipy import ndimage, stats
from skimage import data

from napari_gibbs import multiscale
from napari_gibbs.multiscale.gmrf import covariances
from napari_gibbs.multiscale.settings import TextureSettings
from napari_gibbs.multiscale.texture import classified
from napari_gibbs.sampling.jobs import drain
from napari_gibbs.segmentation.classes import nearest_class
from napari_gibbs.simulate import porous_rock

TEXTURES = {1: data.brick(), 2: data.grass(), 3: data.gravel()}
FIELDS = {k: multiscale.GMRF.fit(image[:, :256]) for k, image in TEXTURES.items()}


def dense(field: multiscale.GMRF, side: int) -> np.ndarray:
    rows, columns = np.indices((side, side)).reshape(2, -1)
    return covariances(field)[rows[:, None] - rows, columns[:, None] - columns]


def seconds(call, *arguments) -> float:
    times = []
    for _ in range(3):
        began = time.process_time()
        call(*arguments)
        times.append(time.process_time() - began)
    return min(times)


def errors() -> None:
    print("| Wavelet | p = 0 | 1 | 2 | 3 | 4 |\n" + "|---" * 6 + "|")
    exact = dense(FIELDS[3], 32)
    for wavelet in ("haar", "db2", "db4"):
        models = (multiscale.wavelet_model(FIELDS[3], (32, 32), p, wavelet) for p in range(5))
        off = [np.linalg.norm(m.covariance() - exact) / np.linalg.norm(exact) for m in models]
        print(f"| {wavelet} | " + " | ".join(f"{error:.1%}" for error in off) + " |")


def costs() -> None:
    print("\n| Side | Sample | Smooth | Likelihood |\n" + "|---" * 4 + "|")
    for side in (64, 128, 256):
        model = multiscale.wavelet_model(FIELDS[3], (side, side), 2)
        y = model.sample()
        spent = (
            seconds(model.sample),
            seconds(model.smooth, y, 5),
            seconds(model.log_likelihood, y, 5),
        )
        print(f"| {side} | " + " | ".join(f"{1e6 * t / side**2:.2f}" for t in spent) + " |")


def accuracy() -> None:
    print("\n| Patch | Exact | p = 0 | 1 | 2 | 3 |\n" + "|---" * 6 + "|")
    unseen = np.vstack([image[:, 256:] for image in TEXTURES.values()]).astype(float)
    truth = 1 + np.arange(len(unseen))[:, None] // 512
    for side in (16, 32):
        patches = unseen.reshape(-1, side, 256 // side, side).swapaxes(1, 2).reshape(-1, side**2)
        scores = [
            stats.multivariate_normal.logpdf(
                patches - f.mean, cov=dense(f, side) + f.noise**2 * np.eye(side**2)
            )
            for f in FIELDS.values()
        ]
        right = [np.mean(1 + np.argmax(scores, axis=0).reshape(-1, 256 // side) == truth[::side])]
        for p in range(4):
            settings = TextureSettings("classify", patch=side, horizontal_order=p, vertical_order=p)
            right.append(np.mean(drain(classified(unseen, FIELDS, settings)) == truth))
        print(f"| {side} | " + " | ".join(f"{share:.1%}" for share in right) + " |")


def first_frames() -> None:
    print("\n| Method | % wrong | ms |\n" + "|---" * 3 + "|")
    truth = porous_rock((1024, 1024), grain_size=24)
    noise = np.random.default_rng(0).normal(0, 0.5, truth.shape)
    image = (ndimage.gaussian_filter(truth * 1.0, 0.8) + noise).astype(np.float32)
    for name, label in (
        ("Blur and threshold", lambda: nearest_class(ndimage.gaussian_filter(image, 1.2), (1, 2))),
        ("Quadtree", lambda: multiscale.segment_quadtree(image, (1, 2), 0.5)[0]),
    ):
        print(f"| {name} | {100 * np.mean(label() != truth):.2f} | {1e3 * seconds(label):.0f} |")


if __name__ == "__main__":
    errors()
    costs()
    accuracy()
    first_frames()
