"""A function's past, in a form that serves any order and any later time."""

import dataclasses
import math

import numpy as np
import scipy

from .._arrays import Floats

# Times the duration. Slower modes are linear in the rate, and faster ones in its inverse.
SLOWEST, FASTEST = 1e-3, 1e7
_KNEE, _CLOSEST = 1.0, 0.05
_SPACING = 0.35  # in the logarithm of the rate, at which they interpolate to about 1e-8


def spectral_rates(duration: float) -> Floats:
    return np.asarray(np.exp(np.arange(math.log(SLOWEST), math.log(FASTEST), _SPACING)) / duration)


@dataclasses.dataclass(frozen=True, eq=False)
class Spectrum:
    """For each rate, weights @ rows is the integral of exp(-rate (now - t)) u'(t) over the past."""

    rates: Floats
    weights: Floats
    rows: Floats
    duration: float

    def weights_at(self, rates: Floats) -> Floats:
        """Modes are smooth in the rate where that is small, and in its logarithm beyond."""
        inside = np.minimum(rates, self.rates[-1])
        known, wanted = (np.log(own + _KNEE / self.duration) for own in (self.rates, inside))
        _, apart = np.unique(np.floor(known / _CLOSEST), return_index=True)
        apart = apart[np.diff(known[apart], prepend=-np.inf) > _CLOSEST / 3]
        spline = scipy.interpolate.make_interp_spline(known[apart], self.weights[apart], k=9)
        return np.asarray(spline(wanted) * (inside / rates)[:, None])

    def compressed(self) -> "Spectrum":
        """With as few rows as its rank."""
        if not self.rows.size:
            return self
        basis, triangle = np.linalg.qr(self.rows.T)
        left, sizes, right = np.linalg.svd(self.weights @ triangle.T, full_matrices=False)
        kept = sizes >= 1e-11 * sizes[0]
        return Spectrum(
            self.rates, left[:, kept] * sizes[kept], right[kept] @ basis.T, self.duration
        )

    @classmethod
    def of_samples(cls, times: Floats, rows: Floats) -> "Spectrum":
        """Of a function that is linear between these times."""
        rates, widths = spectral_rates(times[-1])[:, None], np.diff(times)
        shares = (
            np.exp(-rates * (times[-1] - times[1:])) * -np.expm1(-rates * widths) / (rates * widths)
        )
        return cls(rates[:, 0], -np.diff(shares, prepend=0, append=0), rows, float(times[-1]))


@dataclasses.dataclass(frozen=True, eq=False)
class Recollection:
    """The spectrum of a function, and for an order above 1 that of its rate, and the rate."""

    spectra: list[Spectrum]
    rate: Floats | None = None
