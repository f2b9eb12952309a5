"""Makes the picture of each artifact before and after: `make docs`."""

from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw

import napari_sure as sure
from napari_sure.plugin.scenes import FLAWS, flawed_image

SIDE, GAP, CAPTION = 256, 6, 22

sheet = Image.new("L", (3 * (SIDE + GAP) - GAP, 2 * (2 * SIDE + CAPTION + GAP)), "white")
for n, flaw in enumerate(FLAWS):
    clean, shot = flawed_image(flaw, SIDE)
    result = sure.denoise(shot, artifacts="remove", defects="repair")
    greys = np.interp(np.vstack([shot, result.image]), (120, np.quantile(clean, 0.99)), (0, 255))
    left, top = n % 3 * (SIDE + GAP), n // 3 * sheet.height // 2
    ImageDraw.Draw(sheet).text((left, top), flaw, font_size=16)
    sheet.paste(Image.fromarray(greys.astype(np.uint8)), (left, top + CAPTION))
sheet.quantize(32).save(Path(__file__).parent / "images" / "artifacts.png", optimize=True)
