"""The readout and the recipe in plain words."""

import numpy as np
import pandas as pd

from ..image.arrays import Doubles
from ..image.meaning import GREY_LEVELS
from ..methods import METHODS
from ..recipe.model import RecipeData
from .verdict import unit_of, warnings_in

WAYS = {
    "YX": "slice by slice",
    "ZYX": "in three dimensions",
    "TYX": "across space and time",
    "QYX": "across space and the series",
    "CYX": "across space and channels",
    "TZYX": "in three dimensions and across time",
    "QZYX": "in three dimensions and across the series",
    "CZYX": "in three dimensions and across channels",
    "QQYX": "across space and both axes of the scan",
}
_FAMILIES = {
    "gaussian": "Gaussian",
    "poisson-gaussian": "Poisson-Gaussian",
    "rician": "Rician",
    "curved": "signal-dependent",
}
_STABILISED = " with the generalised Anscombe transform (Mäkitalo and Foi, 2013)"
_MOST_LISTED = 8  # channels
_WIDEST_SHOWN = 2.5  # times the largest typical error, which is 8 dB above it


def psnr_bounds(rows: pd.DataFrame | pd.Series) -> tuple[pd.Series, pd.Series]:
    """The 90% interval of the PSNR. Its top is infinite where the error may be nil."""
    with np.errstate(divide="ignore", invalid="ignore"):
        low, high = (
            rows["psnr"] + 10 * np.log10(np.divide(rows["mse"], rows[n]))
            for n in ("mse_high", "mse_low")
        )
    return low, high


def axis_top(typical: Doubles, high: Doubles) -> float:
    """Where a plot of typical errors ends, so that a very wide interval does not flatten it."""
    return float(min(np.max(high), _WIDEST_SHOWN * np.max(typical)))


def figure(value: float, digits: int = 3) -> str:
    return np.format_float_positional(value, digits, fractional=False, trim="-")


def error_summary(row: pd.Series) -> str:
    """What a slice's error was and is."""
    if row["mse"] == 0:
        return str(row["note"])
    before, after, low, high = (
        row["sigma"],
        *np.sqrt([row[f"mse{n}"] for n in ("", "_low", "_high")]),
    )
    now, worth = f"{figure(after)} after ({figure(low, 2)} to {figure(high, 2)})", ""
    if row["note"]:
        now, worth = f"perhaps {figure(after, 2)} after (up to {figure(high, 2)})", "perhaps "
    elif low == 0:
        now, worth, after = f"at most {figure(high, 2)} after", "at least ", high
    text = f"Typical error: {figure(before)} {unit_of(row)} before, {now}."
    if (images := (before / after) ** 2) < 2:
        return text
    return f"{text} That is as good as averaging {worth}{figure(round(images), 2)} images."


def psnr_summary(row: pd.Series) -> str:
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


def median_row(table: pd.DataFrame) -> pd.Series | None:
    """The slice with the median gain, or None if no slice had noise."""
    rows = table[table["mse"] > 0]
    return None if rows.empty else rows.sort_values("gain_db").iloc[len(rows) // 2]


def readout_summary(table: pd.DataFrame) -> str:
    if (row := median_row(table)) is None:
        return "There was no noise to remove."
    which = "Median slice. " if (table["mse"] > 0).sum() > 1 else ""
    return f"{which}{error_summary(row)} {psnr_summary(row)}"


def methods_sentence(recipe: RecipeData, table: pd.DataFrame, slices: int = 0) -> str:
    """For the methods section of a paper. `slices` counts those that the table lacks too."""
    text, warnings = account(recipe, table, slices), warnings_in(table)
    return " ".join([text, "The software gave warnings.", *warnings]) if warnings else text


def account(recipe: RecipeData, table: pd.DataFrame, slices: int = 0) -> str:
    """What was done and what error remains, without the warnings."""
    text, rows = _what_was_done(recipe), table[table["mse"] > 0]
    if rows.empty:
        return text
    channels = list(rows.groupby("c")) if "c" in rows else []
    if 1 < len(channels) <= _MOST_LISTED:
        change = "; ".join(f"{_change(own)} in channel {n}" for n, own in channels)
    elif channels[1:]:
        gains = rows.groupby("c")["gain_db"].median()
        change = f"fell by {gains.min():.1f} to {gains.max():.1f} dB, depending on the channel"
    else:
        change = _change(rows)
    some = f" of the {len(table)} of {slices} computed so far" * (len(table) < slices)
    text += (
        " The remaining error was estimated as a posterior median, from Stein's unbiased risk "
        "estimate (Stein, 1981) and a prior centred on the noise that the filter kept. By that "
        f"estimate, the root-mean-square error of the median slice{some} {change}."
    )
    return text


def _change(rows: pd.DataFrame) -> str:
    before, unit = (
        figure(rows["sigma"].median()),
        unit_of(rows).replace(GREY_LEVELS, "intensity units"),
    )
    after, low, high = (figure(np.sqrt(rows[f"mse{n}"].median())) for n in ("", "_low", "_high"))
    estimate = f"{after} {unit} (90% interval {low} to {high})"
    if float(after) < float(before):
        return f"fell from {before} to {estimate}"
    return f"was {before} before and {estimate} after, which is no improvement"


def noise_summary(recipe: RecipeData) -> list[str]:
    """A line for each channel's noise, without the warnings that the table repeats."""
    plain = tuple(each.but(noise=each.noise.but(doubts=())) for each in recipe.channels)
    return str(recipe.but(channels=plain).noise).splitlines()


def artifact_names(recipe: RecipeData) -> str:
    """The kinds of artifact that the recipe removes, such as "stripes and rings"."""
    kinds = (artifact.kind for each in recipe.corrections for artifact in each.artifacts)
    return " and ".join(dict.fromkeys(kinds))


def _what_was_done(recipe: RecipeData) -> str:
    software = f"napari-sure {recipe.package_version}"
    noisy = [channel for channel in recipe.channels if not channel.noise.is_silent]
    removed = artifact_names(recipe).capitalize()
    removed += " were first removed by robust estimation along their paths. " * bool(removed)
    if not noisy and removed:
        return f"{removed}Nothing else was changed, since {software} found no noise."
    if not noisy:
        return f"Images were left as they were, since {software} found no noise in them."
    method = METHODS[recipe.method]
    families = dict.fromkeys(channel.noise.family for channel in noisy)
    noise = " and ".join(_FAMILIES.get(family, family) for family in families)
    first = recipe.parameters[0] if len(recipe.parameters) == 1 else {}
    values = [f"{name} = {value}" for name, value in first.items() if value is not None]
    details = "; ".join(filter(None, [", ".join(values), method.source]))
    is_stabilised = any(channel.noise.transform(channel.centre).gain for channel in noisy)
    text = (
        f"{removed}Images were denoised {WAYS[recipe.over]} with {software}, "
        f"method '{recipe.method}'{f' ({details})' if details else ''}, under a {noise} noise model"
        f"{_STABILISED if is_stabilised else ''}."
    )
    if recipe.phase:
        text += (
            " The real and imaginary parts were filtered with each slice's smooth phase taken off, "
            "and errors are the mean of both."
        )
    if recipe.defects == "repair":
        text += " Defective pixels were replaced from their neighbours."
    if any(one.bypassed for each in recipe.by_slice or recipe.treatments for one in each.filters):
        text += " Where filtering would have done harm, the input was kept."
    return text
