"""The readout and the recipe in plain words."""

from typing import Any

import numpy as np
import pandas as pd

from ..methods import METHODS
from ..recipe.model import RecipeData

WAYS = {
    "YX": "slice by slice",
    "ZYX": "in three dimensions",
    "TYX": "across space and time",
    "QYX": "across space and the series",
    "CYX": "across space and channels",
    "TZYX": "in three dimensions and across time",
    "QZYX": "in three dimensions and across the series",
    "CZYX": "in three dimensions and across channels",
}
_FAMILIES = {
    "gaussian": "Gaussian",
    "poisson-gaussian": "Poisson-Gaussian",
    "rician": "Rician",
    "curved": "signal-dependent",
}
_STABILISED = " with the generalised Anscombe transform (Mäkitalo and Foi, 2013)"


def psnr_bounds(rows: Any) -> tuple[Any, Any]:
    """The 90% interval of the PSNR. Its top is infinite where the error may be nil."""
    with np.errstate(divide="ignore", invalid="ignore"):
        low, high = (
            rows["psnr"] + 10 * np.log10(np.divide(rows["mse"], rows[n]))
            for n in ("mse_high", "mse_low")
        )
    return low, high


def figure(value: float, digits: int = 3) -> str:
    return np.format_float_positional(value, digits, fractional=False, trim="-")


def error_summary(row: Any) -> str:
    """What a slice's error was and is. No bound is promised of a slice that is in doubt."""
    if row["mse"] == 0:
        return str(row["note"])
    before, after, low, high = (
        row["sigma"],
        *np.sqrt([row[f"mse{n}"] for n in ("", "_low", "_high")]),
    )
    if row["note"]:
        now, worth = (
            f"perhaps {figure(after, 2)} after",
            f"perhaps {figure((before / after) ** 2, 2)}",
        )
    elif low == 0:
        now, worth = (
            f"at most {figure(high, 2)} after",
            f"at least {figure((before / high) ** 2, 2)}",
        )
    else:
        now = f"{figure(after)} after ({figure(low, 2)} to {figure(high, 2)})"
        worth = figure((before / after) ** 2, 2)
    return (
        f"Typical error: {figure(before)} grey levels before, {now}. "
        f"That is worth {worth} times the exposure."
    )


def psnr_summary(row: Any) -> str:
    if row["mse"] == 0:
        return ""
    low, high = psnr_bounds(row)
    if row["note"]:
        return f"PSNR {row['psnr']:.1f} dB, gain {row['gain_db']:.1f} dB, both doubtful."
    if np.isinf(high):
        gain = row["gain_db"] - row["psnr"] + low
        sure_gain = f"at least {gain:.1f} dB" if gain > 0 else "uncertain"
        return f"PSNR at least {low:.1f} dB, gain {sure_gain}."
    return f"PSNR {row['psnr']:.1f} dB ({low:.1f} to {high:.1f}), gain {row['gain_db']:.1f} dB."


def median_row(table: pd.DataFrame) -> Any:
    """The slice with the median gain, or None if no slice had noise."""
    rows = table[table["mse"] > 0]
    return None if rows.empty else rows.sort_values("gain_db").iloc[len(rows) // 2]


def readout_summary(table: pd.DataFrame) -> str:
    if (row := median_row(table)) is None:
        return "There was no noise to remove."
    which = "Median slice. " if (table["mse"] > 0).sum() > 1 else ""
    return f"{which}{error_summary(row)} {psnr_summary(row)}"


def doubts(table: pd.DataFrame) -> list[str]:
    """The notes on slices that were denoised, the commonest first."""
    notes = table["note"][(table["mse"] > 0) & (table["note"] != "")]
    return [f"On {n} of {len(table)} slices: {note}" for note, n in notes.value_counts().items()]


def methods_sentence(recipe: RecipeData, table: pd.DataFrame, slices: int = 0) -> str:
    """For the methods section of a paper. `slices` counts those that the table lacks too."""
    method = METHODS[recipe.method]
    families = dict.fromkeys(c.noise.family for c in recipe.channels if not c.noise.is_silent)
    noise = " and ".join(_FAMILIES.get(family, family) for family in families) or "zero"
    first = recipe.parameters[0] if len(recipe.parameters) == 1 else {}
    values = [f"{name} = {value}" for name, value in first.items() if value is not None]
    details = "; ".join(filter(None, [", ".join(values), method.source]))
    stabilised = any(
        not c.noise.is_silent and c.noise.transform(c.centre).gain for c in recipe.channels
    )
    text = (
        f"Images were denoised {WAYS[recipe.over]} with napari-sure {recipe.package_version}, "
        f"method '{recipe.method}'{f' ({details})' if details else ''}, under a {noise} noise model"
        f"{_STABILISED if stabilised else ''}. "
        "The remaining error was estimated by Stein's unbiased risk estimate (Stein, 1981)"
    )
    rows = table[table["mse"] > 0]
    if rows.empty:
        return text + "."
    some = f"in the {len(table)} of {slices} slices computed so far, " * (len(table) < slices)
    return (
        f"{text}: {some}the median root-mean-square error per slice fell from "
        f"{rows['sigma'].median():.3g} to {np.sqrt(rows['mse'].median()):.3g} intensity units."
    )
