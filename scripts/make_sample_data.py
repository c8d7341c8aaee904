"""Rewrite sample_data/ from the simulator. Run it after changing a sample."""

from pathlib import Path

import tifffile

from napari_gibbs import samples

FOLDER = Path(__file__).resolve().parent.parent / "sample_data"


def main() -> None:
    """Write each layer of the simulated samples as an ImageJ TIFF."""
    FOLDER.mkdir(exist_ok=True)
    for data, keywords, _ in (*samples.rock(), *samples.stent(), *samples.shape()):
        path = FOLDER / (keywords["name"].removeprefix("simulated ").replace(" ", "-") + ".tif")
        metadata = {"axes": "ZYX"[-data.ndim :]}
        resolution = None
        if "scale" in keywords:
            depth, height, width = keywords["scale"]
            metadata |= {"spacing": depth, "unit": keywords["units"][0]}
            resolution = (1 / width, 1 / height)
        tifffile.imwrite(
            path, data, imagej=True, compression="zlib", resolution=resolution, metadata=metadata
        )
        print(f"{path.name}: {path.stat().st_size // 1000} kB")


if __name__ == "__main__":
    main()
