"""A slide of 20,000² colour pixels from disk to disk. It needs 4 GB in the temporary folder."""

import tempfile
import time
from pathlib import Path

import numpy as np
import tifffile
from common import alone, peak_megabytes, publish, with_noise
from skimage import data

import napari_sure as sure

SIDE, TILE = 20_000, 512


def write(path):
    shots = [
        with_noise(data.immunohistochemistry(), 8, n).clip(0, 255).astype("u1") for n in range(7)
    ]
    tiles = (shots[n % 7] for n in range((-(-SIDE // TILE)) ** 2))
    tifffile.imwrite(
        path, tiles, shape=(SIDE, SIDE, 3), dtype=np.uint8, tile=(TILE, TILE), photometric="rgb",
        compression="jpeg", compressionargs={"level": 95},
    )  # fmt: skip


def denoise(path):
    started, output = time.perf_counter(), path.with_name("clean.ome.tif")
    sure.denoise(sure.read(path), effort="fast", dtype="same").save(output)
    with tifffile.TiffFile(output) as file:
        levels = len(file.series[0].levels)
    return f"{time.perf_counter() - started:.0f}", f"{peak_megabytes():.0f}", levels


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        write(path := Path(folder, "slide.tif"))
        publish("slide", ["seconds", "peak memory, MB", "levels"], [alone(denoise, path)])
