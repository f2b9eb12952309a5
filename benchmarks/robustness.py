"""Random scenes, detectors and flaws, and what finding the noise costs."""

import sys
from functools import partial

import pandas as pd
from common import DATA, picture, publish, seconds, with_noise

import napari_sure as sure

sys.path.append(str(DATA.parent))
import trials  # these come with the data
from score import load_pairs

SEEDS = range(10_000, 10_300)


def random_trials():
    table = pd.DataFrame([trials.judge(seed) for seed in SEEDS])
    rows = [
        [label, f"{value:.3f}".rstrip("0").rstrip(".")]
        for label, value, *_ in trials.summarise(table)
    ]
    publish("trials", [f"of {len(table)} trials", "result"], rows)


def estimating():
    images = {"Lena, white noise": with_noise(picture(512), 20)}
    pairs = {pair.name: pair.noisy for pair in load_pairs(DATA / "pairs")}
    names = ("W2S_044_0", "WideField_BPAE_G", "CT_L506_18", "Confocal_FISH")
    images |= {name: pairs[name] for name in names}
    rows = []
    for name, image in images.items():
        part, whole = (
            seconds(partial(call, image), 15) for call in (sure.estimate_noise, sure.denoise)
        )
        rows.append([name, f"{part / whole:.0%}"])
    publish("estimating", ["512² image", "share of the call"], rows)


if __name__ == "__main__":
    random_trials()
    estimating()
