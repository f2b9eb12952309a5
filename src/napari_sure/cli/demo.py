"""The demo, where no window can open."""

from pathlib import Path

import numpy as np
from PIL import Image

from ..pipeline import denoise
from ..plugin.scenes import STACK_SPACING, fluorescence_stack
from .reporting import progress_bar, say


def without_window() -> None:
    _, noisy = fluorescence_stack()
    with progress_bar("Denoising the sample") as progress:
        result = denoise(noisy, axes="ZYX", spacing=STACK_SPACING, progress=progress)
    middle = len(noisy) // 2
    low, high = np.percentile(noisy[middle], [0.1, 99.9])
    pair = (np.hstack([noisy[middle], result.image[middle]]) - low) / (high - low)
    path = Path("napari-sure-demo.png").absolute()
    Image.fromarray((255 * pair.clip(0, 1)).astype(np.uint8)).save(path)
    say(str(result.recipe.noise))
    say(result.sure.to_string(index=False, float_format="{:.2f}".format))
    say(f"Slice {middle}, before and after: {path}")
