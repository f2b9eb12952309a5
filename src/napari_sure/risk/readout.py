"""From the sums of some slices to their rows of the table."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..caveats import Caveat, Kind
from ..image.arrays import Array, Doubles, Indices, Mask
from ..noise.channel import Channel
from ..noise.models import NINETY_PERCENT
from . import allowances as allow
from .measurement import Measurement, means_of, sure_of
from .posterior import Interval, each_alone, together
from .sums import Sum

Columns = dict[str, Array]
COLUMNS = (
    "sigma",
    "mse",
    "mse_low",
    "mse_high",
    "psnr",
    "gain_db",
    "note",
    "defects",
    "sure",
    "faintest",
)
# A slice's finest detail over what the noise model expects of it, beyond which it gets a note
_SMOOTH, _ROUGH, _ROUGHEST = 0.7, 1.55, 6
_AS_GOOD = 1.01  # an untouched slice has the error that it had, up to rounding


def untouched(count: int, why: Kind) -> Columns:
    """Rows for slices that are left as they were. A note is a tuple of caveats, so far."""
    rows: Columns = {column: np.zeros(count) for column in COLUMNS}
    return rows | {
        "psnr": np.full(count, np.inf),
        "faintest": np.full(count, np.nan),
        "note": np.fromiter([(Caveat(why),)] * count, object),
        "defects": np.zeros(count, int),
    }


class Slices:
    """Some slices of one channel, by their sums of shape (slices, len(Sum))."""

    def __init__(self, sums: Doubles, channel: Channel) -> None:
        self.sums, self.channel, self.mean = sums, channel, means_of(sums)
        self.clipped = sums[:, Sum.CLIPPED] / np.maximum(sums[:, Sum.PRESENT], 1)
        self.has_noise = (sums[:, Sum.VALID] > 0) & (
            self.mean[Sum.VARIANCE] + self.mean[Sum.RESIDUAL] >= 1e-6
        )

        # Where pixels lie under a shot-noise model's offset, it expects less than nothing.
        found, expected = sums[:, Sum.ROUGHNESS], sums[:, Sum.EXPECTED_ROUGHNESS]
        roughness = found / np.maximum(expected, found / _ROUGHEST + 1e-30)
        self.roughness = np.where(sums[:, Sum.CHECKED] >= 30, roughness, 1)
        self.slack = np.exp(7 / np.sqrt(np.maximum(sums[:, Sum.CHECKED], 1)))  # five sigmas
        detail = channel.screening.sharpness**2 if channel.noise.is_measured else 1
        self.is_rougher = (self.roughness > _ROUGH * self.slack * detail) & (
            not channel.noise.unseen
        )
        self.is_smoother = self.roughness < _SMOOTH / self.slack

    @cached_property
    def measurement(self) -> Measurement:
        noise = self.channel.noise
        kurtosis = noise.transform(self.channel.centre).total_kurtosis
        factor = np.interp(kurtosis, list(allow.UNDERSTATED), list(allow.UNDERSTATED.values()))
        error = np.hypot(factor * noise.uncertainty, self.clipped / 2)
        error = np.maximum(error, allow.WITH_WARNING * bool(noise.doubts and noise.uncertainty))
        error = np.maximum(error, np.abs(self.roughness - 1) * (self.is_rougher | self.is_smoother))
        return Measurement.of(self.sums, self.channel, error)

    @property
    def own_error(self) -> Doubles:
        """The standard error of each slice's noise variance, relative to the others'."""
        uneven = np.abs(self.roughness - np.median(self.roughness)) - (self.slack - 1) / 5
        return np.asarray(np.hypot(self.measurement.level_error, np.maximum(uneven, 0)))

    def columns(self, shares: Interval, peak: float, faintest: float) -> Columns:
        """`shares` is the error, as a share of the noise's variance. `faintest` is in sigmas."""
        noise, measured = self.channel.noise, self.measurement
        square = (transform := noise.transform(self.channel.centre)).unit ** 2
        variance = self.mean[Sum.VARIANCE] * square
        low, mse, high = (each * variance for each in shares)
        sure = sure_of(self.sums) * square
        error = variance * np.sqrt(
            measured.variance_given(measured.of_energy, measured.level_error**2)
        )
        # The prior leans on the noise model, so where that is unsure SURE's own interval holds too.
        is_unsure = measured.level_error >= allow.WITH_WARNING
        high = np.maximum(high, is_unsure * (np.maximum(sure, 0) + NINETY_PERCENT * error))
        is_negative = sure < -2 * error
        if self.channel.cuts_sure:  # the median of SURE's own Gaussian, cut off at zero
            cut = np.log(2) * error**2 / np.maximum(-sure, error)
            mse = np.where(is_negative, np.minimum(mse, cut), mse)
            low = np.where(is_negative, mse / 10, low)
        # What was cut from spikes may have been scene, and texture that was kept may be noise.
        spikes = noise.tails.variance if noise.tails else 0
        corrected = allow.CORRECTION_UNDERSTATED * self.channel.correction_error
        mse, high = mse + noise.unseen, high + noise.unseen
        rows: Columns = {
            "sigma": np.sqrt(before := variance + spikes + noise.unseen),
            "mse": mse,
            "mse_low": low,
            "mse_high": mse + np.hypot(high - mse, spikes) + noise.kept_grain + corrected,
            "psnr": 10 * np.log10(max(peak**2, 1e-30 * square) / mse),
            "gain_db": 10 * np.log10(before / mse),
            "note": self._notes(
                {
                    Kind.WORSE: np.minimum(mse, sure) > _AS_GOOD * before,
                    Kind.ROUGHER: self.is_rougher,
                    Kind.SMOOTHER: self.is_smoother,
                    Kind.NEGATIVE: is_negative & ~self.is_smoother,
                    Kind.CORRECTED: corrected > 2 * mse,
                    Kind.HIDDEN: measured.hidden > shares.median / 2,
                }
            ),
            "defects": self.sums[:, Sum.DEFECTS].astype(int),
            "sure": sure,
            # A spot adds shot noise of its own, and so must be higher.
            "faintest": faintest
            * (np.sqrt(variance) + faintest * transform.gain * transform.unit / 6),
        }
        for where, why in (
            (~self.has_noise, Kind.NO_NOISE),
            (self.sums[:, Sum.PRESENT] == 0, Kind.MASKED),
            (self.sums[:, Sum.FINITE] == 0, Kind.NO_PIXELS),
        ):
            for name, values in untouched(1, why).items():
                rows[name][where] = values
        return rows

    def _notes(self, signs: dict[Kind, Mask]) -> Array:
        notes = [tuple(map(Caveat, self.channel.noise.doubts))] * len(self.sums)
        for n in np.flatnonzero(self.clipped > 0.02):
            notes[n] += (Caveat(Kind.CLIPPED, (round(100 * self.clipped[n]),)),)
        for kind, holds in signs.items():
            for n in np.flatnonzero(holds):
                notes[n] += (Caveat(kind),)
        return np.fromiter(notes, object)


def readout(
    channels: Sequence[Slices], stacks: Indices | None, peak: float, faintest: float
) -> Columns:
    """The table's columns, for one channel after the other.

    Slices that were filtered together have the same number in `stacks`, which runs through all the
    channels. With None, each slice was filtered alone.
    """
    measured = Measurement(
        *map(np.concatenate, zip(*(c.measurement for c in channels), strict=True))
    )
    shares = np.array(each_alone(measured))
    if stacks is not None:
        has_noise = np.concatenate([each.has_noise for each in channels])
        own_error = np.concatenate([each.own_error for each in channels])
        for stack in np.unique(stacks):
            if len(rows := np.flatnonzero((stacks == stack) & has_noise)) > 1:
                own = Measurement(*(each[rows] for each in measured))
                shares[:, rows] = together(own, own_error[rows])
    ends = np.cumsum([len(each.sums) for each in channels])
    parts = [
        channel.columns(Interval(*part), peak, faintest)
        for channel, part in zip(channels, np.split(shares, ends[:-1], axis=1), strict=True)
    ]
    return {name: np.concatenate([part[name] for part in parts]) for name in COLUMNS}
