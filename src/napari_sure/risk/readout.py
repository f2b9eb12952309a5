"""From a channel's sums to its rows of the table."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import log_ndtr, ndtri_exp

from ..image.arrays import Doubles
from ..noise.channel import Channel
from ..noise.models import NINETY_PERCENT
from .pooling import Measured
from .sums import Sum

COLUMNS = ("sigma", "mse", "mse_low", "mse_high", "psnr", "gain_db", "note", "defects")
_ROUGHEST = 6
_AS_GOOD = 1.01  # an untouched slice has the error that it had, up to rounding
_FINE_TEXTURE = 0.1  # of the noise that a filter keeps, which is a measure of the detail
_SUREST = 0.004  # no estimated variance is known better, whatever the size of its sample
_DOUBTED = 0.15  # the least uncertainty of a variance whose model is in doubt

NO_PIXELS = "The slice has no finite pixels."
MASKED = "Every pixel of the slice is masked out, or marked as having no data."
NO_NOISE = "No noise was found here, so the slice is returned as it is."
ROUGHER = "The slice is rougher than the noise model expects, so the true error may be higher."
SMOOTHER = "The slice is smoother than the noise model expects, so it may have been over-smoothed."
NEGATIVE = "Less was removed than the noise model says is there, so the error is a rough guess."
WORSE = "By its own estimate the result is further from the truth than the input was."
HIDDEN = "Much of the slice is too dark for the error of Rician data to be measured well."


def untouched(count: int, note: str) -> dict[str, NDArray[Any]]:
    rows: dict[str, NDArray[Any]] = {column: np.zeros(count) for column in COLUMNS}
    return rows | {
        "psnr": np.full(count, np.inf),
        "note": np.full(count, note, object),
        "defects": np.zeros(count, int),
    }


def _means(sums: Doubles) -> tuple[Doubles, Doubles, Doubles]:
    """Of every sum; the noise variance; and the share of it that the filter kept."""
    mean = (sums / np.maximum(sums[:, [Sum.COUNTED]], 1)).T
    variance = np.maximum(mean[Sum.VARIANCE], 1e-12)
    return mean, variance, np.clip(mean[Sum.COVARIANCE] / variance, 0, 1)


def sure_of(sums: Doubles, louder: float = 1) -> Doubles:
    """Per slice, in scaled units, if the noise's variance is `louder` times its model's."""
    mean, variance, _ = _means(sums)
    kept = louder * (2 * mean[Sum.COVARIANCE] - variance)
    return np.asarray(mean[Sum.RESIDUAL] + kept + mean[Sum.HIDDEN])


def measured_risk(sums: Doubles, channel: Channel) -> Measured:
    """For sums of shape (slices, len(Sum))."""
    noise = channel.noise
    transform = noise.transform(channel.centre)
    (mean, variance, kept), count = _means(sums), np.maximum(sums[:, Sum.COUNTED], 1)
    sure = sure_of(sums)

    # Sampling: the noise's own energy varies, and so does its overlap with the filter's bias.
    squares = np.maximum(mean[Sum.VARIANCE_SQUARED] - transform.gain**2 * variance, variance**2)
    sampling = 2 * squares * (1 - 2 * kept * (1 - kept) + np.maximum(sure, 0) / variance)
    sampling += squares * transform.kurtosis
    probe = 8 * np.maximum(mean[Sum.COVARIANCE_SQUARED] - mean[Sum.COVARIANCE] ** 2, 0)
    chance = (sampling + probe) * noise.correlation_over(None).area / count
    return Measured(sure / variance, chance / variance**2, kept)


def readout(
    sums: Doubles, risk: Measured, channel: Channel, peak: float
) -> dict[str, NDArray[Any]]:
    """The table's columns."""
    noise, (mean, variance, kept) = channel.noise, _means(sums)
    transform, sure, chance = (
        noise.transform(channel.centre),
        risk.share * variance,
        risk.chance * variance**2,
    )

    # Where pixels lie under a shot-noise model's offset, it expects less than nothing.
    found, expected = sums[:, Sum.ROUGHNESS], sums[:, Sum.EXPECTED_ROUGHNESS]
    roughness = found / np.maximum(expected, found / _ROUGHEST + 1e-30)
    slack = np.exp(7 / np.sqrt(np.maximum(sums[:, Sum.CHECKED], 1)))
    checked = sums[:, Sum.CHECKED] >= 30
    rougher, smoother = checked & (roughness > 1.55 * slack), checked & (roughness < 0.7 / slack)
    clipped = sums[:, Sum.CLIPPED] / np.maximum(sums[:, Sum.PRESENT], 1)
    doubt = np.hypot(noise.uncertainty, clipped / 2)
    doubt = np.maximum(doubt, _SUREST * bool(noise.uncertainty))
    doubt = np.maximum(doubt, _DOUBTED * bool(noise.doubts))
    doubt = np.maximum(doubt, np.abs(roughness - 1) * (rougher | smoother))
    model = doubt * variance * np.maximum(np.abs(1 - 2 * kept), 0.3)
    error = np.sqrt(chance + model**2 + (mean[Sum.HIDDEN] / 2) ** 2)

    def quantile(above: float) -> Doubles:
        """Of the error's distribution, given that an error cannot be negative."""
        return np.asarray(sure - error * ndtri_exp(log_ndtr(sure / error) + np.log(above)))

    mse = np.maximum(quantile(0.5), 1e-6 * error)
    negative = sure < -2 * error
    # Texture as fine as noise passes for it in an estimate, which hides error.
    texture = _FINE_TEXTURE * kept * variance * (noise.uncertainty > 0)
    # And some of the spikes that were cut may have been scene, or a fixed pattern.
    square = transform.unit**2
    spikes = noise.tails.variance / square if noise.tails else 0
    upwards = np.hypot(np.hypot(error, texture), spikes / NINETY_PERCENT)
    high = np.where(negative, error - sure, np.maximum(sure + NINETY_PERCENT * upwards, mse))
    high = np.maximum(high, quantile(0.05))
    high += noise.kept_grain / square
    low = np.maximum(sure - NINETY_PERCENT * error, 0)
    if risk.pool:
        likeliest = risk.likeliest(model / variance) * variance
        mse = np.clip(likeliest, np.maximum(low, 1e-3 * error), high)
    before = variance + spikes
    notes = {
        WORSE: np.minimum(mse, sure) > _AS_GOOD * before,  # doubt alone can raise `mse`
        ROUGHER: rougher,
        SMOOTHER: smoother,
        NEGATIVE: negative & ~smoother,
        HIDDEN: mean[Sum.HIDDEN] > mse / 2,
    }
    words = np.full(len(sums), " ".join(noise.doubts), object)
    for n in np.flatnonzero(clipped > 0.02):
        words[n] += (
            f" {clipped[n]:.0%} of the pixels are clipped at the end of the range, and what was "
            "cut off is not counted in the error."
        )
    for sentence, holds in notes.items():
        words[holds] += " " + sentence
    rows: dict[str, NDArray[Any]] = {
        "sigma": np.sqrt(before * square),
        "mse": mse * square,
        "mse_low": low * square,
        "mse_high": high * square,
        "psnr": 10 * np.log10(max(peak / transform.unit, 1e-15) ** 2 / mse),
        "gain_db": 10 * np.log10(before / mse),
        "note": np.array([note.strip() for note in words], object),
        "defects": sums[:, Sum.DEFECTS].astype(int),
    }
    silent = (sums[:, Sum.COUNTED] == 0) | (np.abs(mean[Sum.VARIANCE]) + mean[Sum.RESIDUAL] < 1e-6)
    for where, note in (
        (silent, NO_NOISE),
        (sums[:, Sum.PRESENT] == 0, MASKED),
        (sums[:, Sum.FINITE] == 0, NO_PIXELS),
    ):
        for name, values in untouched(1, note).items():
            rows[name][where] = values[0]
    return rows
