"""Proof of which blocks are done, so that a resumed run need trust nothing."""

import hashlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..cancel import Cancelled
from ..image.aligned import ValidMask
from ..image.arrays import Doubles
from ..image.windows import Window
from ..io.atomic import replacing
from ..io.polar import as_written
from ..risk.sums import Sum


def digest(*arrays: Any) -> bytes:
    hashed = hashlib.sha256()
    for each in arrays:
        hashed.update(np.ascontiguousarray(each).view(np.uint8).data)
    return hashed.digest()


@dataclass(frozen=True)
class Checkpoints:
    """Each mark seals a block's input, its output and its sums together."""

    folder: Path
    target: Any  # one that can read its blocks back
    mask: ValidMask | None

    def _path(self, core: Window) -> Path:
        return self.folder / ("-".join(str(span.start) for span in core) + ".npz")

    def _seal(
        self, window: Window, given: NDArray[Any], pixels: NDArray[Any], sums: Doubles
    ) -> bytes:
        valid = () if self.mask is None else self.mask.at(window, given)
        return digest(given, valid, pixels, sums)

    def keep(
        self, core: Window, window: Window, given: NDArray[Any], pixels: NDArray[Any], sums: Doubles
    ) -> None:
        self.target.write(core, pixels)
        seal = np.frombuffer(self._seal(window, given, as_written(pixels), sums), np.uint8)
        with replacing(self._path(core)) as draft, draft.open("wb") as file:
            np.savez(file, seal=seal, sums=sums)

    def kept(self, core: Window, window: Window, given: NDArray[Any]) -> Doubles | None:
        try:
            with self._path(core).open("rb") as file, np.load(file) as mark:
                seal, sums = mark["seal"].tobytes(), mark["sums"]
            if sums.shape[-1] != len(Sum):  # another release wrote it
                return None
            return sums if seal == self._seal(window, given, self.target.read(core), sums) else None
        except Cancelled:
            raise
        except Exception:  # missing or damaged, in whatever way: the block is done again
            return None
