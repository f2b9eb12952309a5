"""How long a new user waits, with nothing given but the axes, against one call of bm3d."""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import tifffile
from common import DATA, alone, picture, publish, seconds, with_noise
from peers import SIGMA, bm3d, stack
from series import frames

import napari_sure as sure

REPEATS = 5


def peer():
    return seconds(partial(bm3d(), with_noise(picture(512), SIGMA)), REPEATS, warm=False)


def command(folder, is_compiled):
    """Python's bytecode is cached, as it is after an install."""
    line = [sys.executable, "-m", "napari_sure", "denoise", "a.tif", "-o", "b.tif", "--overwrite"]
    with tempfile.TemporaryDirectory() as empty:
        own = {"PYTHONDONTWRITEBYTECODE": ""} | ({} if is_compiled else {"NUMBA_CACHE_DIR": empty})
        subprocess.run(line, cwd=folder, env=os.environ | own, check=True, capture_output=True)


def main():
    unit, plane = alone(peer), with_noise(picture(512), SIGMA)
    movie = tifffile.imread(DATA / "series" / "lysosomes.tif")
    rows = [["bm3d on 512²", f"{unit:.2f}", ""]]
    for name, image, options in (
        ("512²", plane, {}),
        ("16 × 1024² by slice", with_noise(stack(), SIGMA), {"axes": "ZYX", "over": "YX"}),
        (
            "a bleaching movie of 100 × 256²",
            np.array(list(frames(100, 256))),
            {"axes": "TYX", "over": "auto"},
        ),
        ("a real movie of 1.3 MB", movie, {"axes": "TYX", "over": "auto"}),
    ):
        time = seconds(partial(sure.denoise, image, **options), REPEATS, warm=False)
        rows.append(
            [
                name,
                f"{time:.2f}",
                f"**{unit * image.size / plane.size / time:.1f}** times as fast per pixel",
            ]
        )
    chosen, plain = (
        seconds(partial(sure.fit, movie, axes="TYX", over=o), REPEATS) for o in ("auto", "YX")
    )
    rows.append(
        [
            'its fit, with `over="auto"`',
            f"{chosen:.2f}",
            f"**{chosen / plain:.1f}** times that over `YX`",
        ]
    )
    with tempfile.TemporaryDirectory() as folder:
        tifffile.imwrite(Path(folder, "a.tif"), plane)
        for name, is_compiled in (
            ("the command on 512²", True),
            ("the same, with nothing compiled", False),
        ):
            time = seconds(partial(command, folder, is_compiled), REPEATS, warm=is_compiled)
            rows.append([name, f"{time:.2f}", f"**{time / unit:.2f}** of bm3d's call"])
    publish("waits", ["work", "seconds", "ratio"], rows)


if __name__ == "__main__":
    main()
