"""The papers' tables, with sigma given and every other parameter chosen by SURE."""

import json
from types import SimpleNamespace

import pandas as pd
from common import DATA, classic, each_of, psnr, publish, with_noise

import napari_sure as sure


def ours(seed, cell):
    row = SimpleNamespace(**cell)
    clean = classic(row.image)
    noisy = with_noise(clean, row.sigma, seed=seed)
    return psnr(
        sure.denoise(noisy, row.method, noise=row.sigma, **json.loads(row.options)).image, clean
    )


def main():
    cells = pd.read_csv(DATA.parent / "published.csv")
    cells["ours"] = each_of(ours, cells.index, cells.to_dict("records"))
    cells["lead"] = cells.ours - cells.psnr
    cells["call"] = [
        " ".join([f"`{row.method}`", *(f"{k}={v}" for k, v in json.loads(row.options).items())])
        for row in cells.itertuples()
    ]
    publish(
        "papers",
        ["method", "source", "cells", "paper, dB", "ours, dB", "mean lead", "worst cell"],
        [
            [
                call,
                g.source.iloc[0],
                len(g),
                f"{g.psnr.mean():.2f}",
                f"{g.ours.mean():.2f}",
                f"{g.lead.mean():+.2f}",
                f"{g.lead.min():+.2f}",
            ]
            for call, g in cells.groupby("call", sort=False)
        ],
    )
    publish(
        "papers-under",
        ["method", "image", "σ", "paper, dB", "ours, dB"],
        [
            [r.call, r.image, r.sigma, r.psnr, f"{r.ours:.2f}"]
            for r in cells[cells.lead < -0.4].itertuples()
        ],
    )


if __name__ == "__main__":
    main()
