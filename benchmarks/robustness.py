"""Random scenes, detectors and flaws, and what finding the noise costs."""

from functools import partial
from itertools import count, islice

import numpy as np
import pandas as pd
from common import DATA, each_of, picture, publish, seconds, set12, with_noise, yardstick
from skimage import data

import napari_sure as sure

SEEDS = {
    "trials": range(50_000, 50_300),
    "stacks": range(90_000, 90_120),
    "scans": range(50_000, 50_080),
    "artifacts": range(50_000, 50_160),
}


def judged(name, seed):
    return yardstick(name).judge(seed)


def random_trials(*names):
    for name in names or SEEDS:
        table = pd.DataFrame(each_of(partial(judged, name), SEEDS[name]))
        rows = [
            [
                label,
                f"{value:.3f}".rstrip("0").rstrip("."),
                "yes" if low <= value <= high else "**no**",
            ]
            for label, value, low, high in yardstick(name).summarise(table)
        ]
        rows.append(["least gain, dB", f"{table.gain.min():.1f}", ""])
        publish(
            f"trials-of-{name}", [f"of {len(table)} trials", "result", "within our target"], rows
        )


def sharp(rng, side):
    """Unblurred, unlike the photographs of the other trials, and with a grain of their own."""
    pictures = [*set12(), data.coins(), data.brick(), data.immunohistochemistry()[..., 0]]
    scenes = yardstick("scenes")
    return scenes.unit(scenes.crop(pictures[rng.integers(len(pictures))], rng, side))


def judged_sharp(seed):
    return yardstick("trials").judge(seed, [sharp])


def sharp_pictures():
    rows, make = [], yardstick("trials").make
    for detector in ("white", "camera", "coarse"):
        wanted = {"scene": "sharp", "detector": detector, "flaw": "flawless"}
        suited = (seed for seed in count(60_000) if make(seed, [sharp])[0] == wanted)
        table = pd.DataFrame(each_of(judged_sharp, islice(suited, 60)))
        worse, noted = table.gain < -0.2, table.note != ""
        losses = (f"{each:.2f}" for each in np.quantile(table.regret, [0.5, 0.95]))
        shares = (f"{each.mean():.0%}" for each in (noted, table.covered))
        rows.append([detector, *losses, f"{worse.sum()} ({(worse & noted).sum()})", *shares])
    header = ["60 trials of", "dB lost: median", "95th percentile", "worse (with a warning)"]
    publish("sharp", [*header, "with a warning", "covered"], rows)


def single_volume(seed):
    """None if the seed draws another kind of scan."""
    kind, noisy, truth, axes = yardstick("scans").make(seed)
    if kind != "one_volume":
        return None
    result = sure.denoise(noisy, axes=axes, over="auto")
    before, after = (np.nanmean((each - truth) ** 2) for each in (noisy, result.image))
    gain, is_noted = 10 * np.log10(before / after), bool(result.sure.note.mode()[0])
    return {"side": noisy.shape[-1], "gain": gain, "noted": is_noted}


def single_volumes():
    table = pd.DataFrame(filter(None, each_of(single_volume, range(100_000, 100_500))))
    rows = []
    for side, own in table.groupby("side"):
        worse = own.gain < -0.3
        gains = (f"{each:.1f}" for each in (own.gain.median(), own.gain.min()))
        rows.append([f"{side}²", len(own), *gains, f"{worse.sum()} ({(worse & own.noted).sum()})"])
    header = ["slices of", "trials", "gain, dB: median", "least", "worse (with a warning)"]
    publish("single-volumes", header, rows)


def estimating():
    images = {"Lena, white noise": with_noise(picture(512), 20)}
    pairs = {pair.name: pair.noisy for pair in yardstick("score").load_pairs(DATA / "pairs")}
    names = ("W2S_044_0", "WideField_BPAE_G", "CT_L506_18", "Confocal_FISH")
    images |= {name: pairs[name] for name in names}
    rows = []
    for name, image in images.items():
        calls = [partial(call, image) for call in (sure.estimate_noise, sure.denoise)]
        # In turns, so that a slow spell of the machine cannot fall on one of them alone.
        part, whole = np.min([[seconds(call, 2) for call in calls] for _ in range(3)], axis=0)
        rows.append([name, f"{part / whole:.0%}"])
    publish("estimating", ["512² image", "share of the call"], rows)


if __name__ == "__main__":
    random_trials()
    sharp_pictures()
    single_volumes()
    estimating()
