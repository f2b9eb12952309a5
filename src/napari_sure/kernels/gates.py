"""The steps of a restoration that treat each voxel by itself."""

import numpy as np

from .compile import kernel
from .lanes import Floats

_NONE, _ALL = np.float32(0), np.float32(1)


def proven_energy(shown: Floats, lack: Floats, least: float, factor: float) -> Floats:
    """`factor` times the square of `lack`, where `shown` passes `least` by one, and less below."""
    out = np.empty(lack.shape, np.float32)
    _proven_energy(shown.ravel(), lack.ravel(), np.float32(least), np.float32(factor), out.ravel())
    return out


@kernel
def _proven_energy(
    shown: Floats, lack: Floats, least: np.float32, factor: np.float32, out: Floats
) -> None:
    for i in range(len(out)):
        out[i] = min(max(abs(shown[i]) - least, _NONE), _ALL) * lack[i] * lack[i] * factor


def opened(energy: Floats, floor: Floats, factor: float) -> Floats:
    """`factor` times a gate that opens as `energy` goes from one to two. `floor` is one frame."""
    out = np.empty(energy.shape, np.float32)
    rows = len(energy), -1
    _opened(energy.reshape(rows), floor.astype("f4").ravel(), np.float32(factor), out.reshape(rows))
    return out


@kernel
def _opened(energy: Floats, floor: Floats, factor: np.float32, out: Floats) -> None:
    for n in range(len(out)):
        for i in range(len(floor)):
            out[n, i] = min(max(energy[n, i] - _ALL, floor[i]), _ALL) * factor


def put_back(lacking: Floats, once: Floats, twice: Floats, gate: Floats, floor: float) -> None:
    """Move `lacking` to a residual that was blurred `once`, less the blur that `twice` shows.

    It goes the share of the way that `gate` says, but `floor` at least and all of it at most.
    """
    flat = lacking.reshape(-1, copy=False)
    _put_back(flat, once.ravel(), twice.ravel(), gate.ravel(), np.float32(floor))


@kernel
def _put_back(
    lacking: Floats, once: Floats, twice: Floats, gate: Floats, floor: np.float32
) -> None:
    for i in range(len(lacking)):
        lacking[i] += min(max(gate[i], floor), _ALL) * (once[i] + once[i] - twice[i] - lacking[i])
