"""The frames of a series gain so much that SURE alone says little, so they share what they know."""

from typing import NamedTuple

import numpy as np

from ..image.arrays import Doubles

_UNLIKE = 0.25  # the frames of a series differ in their error by this share at least
# The best filter's error equals the noise that it keeps (Tweedie's formula), which is measured far
# better than SURE is. In series our error is this share of that, give or take that share.
_USUAL, _SCATTER = 0.8, 0.3
_CLEAR = 1.645  # standard errors


class Pool(NamedTuple):
    """A series as a whole, in the terms of `Measured`."""

    share: float
    chance: float
    kept: float

    def likeliest(self, doubt: Doubles) -> Doubles:
        """Its share, drawn to the usual one as far as chance and the model's `doubt` allow."""
        usual, unsure = _USUAL * self.kept, self.chance + doubt**2
        # A filter that loses detail errs by more than usual, so a clear excess is believed.
        excess = max(self.share - usual, 0)
        spread = np.maximum(_SCATTER**2 * usual * (usual + excess), excess**2 - _CLEAR**2 * unsure)
        return usual + (self.share - usual) * spread / (spread + unsure)


class Measured(NamedTuple):
    """Of some slices, as shares of their noise variance."""

    share: Doubles  # SURE
    chance: Doubles  # its variance
    kept: Doubles  # the noise that the filter kept
    pool: Pool | None = None

    def likeliest(self, doubt: Doubles) -> Doubles:
        """Each slice's share, if the pool's is at its likeliest."""
        assert self.pool is not None
        mean = np.maximum(self.pool.likeliest(doubt), 1e-12)
        lead = (self.share - self.pool.share) / np.maximum(mean, abs(self.pool.share))
        return mean * np.maximum(1 + lead, 1 / 3)

    def pooled(self, share: Doubles, chance: Doubles, kept: Doubles) -> "Measured":
        """Drawn towards the mean of their series, whose slices have these figures."""
        if len(share) < 3:
            return self
        say = 1 / (chance + np.median(chance))
        say /= say.sum()
        pool = Pool(*map(float, (say @ share, say**2 @ chance, say @ kept)))
        real = float(say @ ((share - pool.share) ** 2 - chance))
        real = max(real, (_UNLIKE * pool.share) ** 2, float(np.median(chance)) / len(say))
        trust = real / (real + self.chance)
        return Measured(
            pool.share + trust * (self.share - pool.share),
            trust * self.chance + (1 - trust) ** 2 * pool.chance,
            self.kept,
            pool,
        )
