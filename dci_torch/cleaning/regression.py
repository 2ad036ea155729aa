"""The model's regression, for a recording's own samples. Shapes are as in `windows`."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import torch
from torch import Tensor

from dci_torch.cleaning.covariance import Interpolator, completed
from dci_torch.cleaning.reference import stored_references
from dci_torch.cleaning.verdicts import Sample, Verdicts
from dci_torch.features.cap import unpack
from dci_torch.preprocessing.interpolation import (
    repair_samples,
    unexplained_shares,
    usual_covariance,
)

# Trusted in fewer windows than this, a channel more likely slipped through than recovered.
_KNOWN_SHARE = 0.1
# Slow waves lie below the model's bands, so the unfiltered signal has this share of the covariance.
# Alone it would follow drift and hum.
_WHOLE_SHARE = 1 / 3
# The noise that keeps the rank has this share of the unexplained variance, which it adds to the
# error. With half, a covariance's smallest eigenvalue is near enough to its true size.
_KEPT_SHARE = 0.5


@dataclass(frozen=True)
class SampleRegression:
    usual: Tensor  # (n, n) covariance, with a mean variance of about 1
    offsets: np.ndarray  # (n,) volts
    known: np.ndarray  # (n,) booleans: sound often enough to learn from
    estimable: np.ndarray  # (n,) booleans: known, or completed from another source
    reference: np.ndarray  # (n,) booleans: the reference, whose zeros are no fault
    # (n,) noise to add to each estimate, against its amplitude. Without it, they add no rank.
    scatter: Tensor | None = None

    @classmethod
    def fit(
        cls, verdicts: Verdicts, sample: Sample, sources: Sequence[Interpolator]
    ) -> "SampleRegression":
        """`sources` say, best first, how a channel that is never sound follows from the others."""
        recording, trusted = verdicts.windows.recording, verdicts.trusted[sample.rows]
        known = trusted.sum(0) > _KNOWN_SHARE * trusted.any(1).sum()
        offsets, usual = verdicts.offsets.usual(), torch.eye(len(known))
        if known.any():
            bands = unpack(sample.described["features"])[0]
            whole = _whole_covariances(verdicts, sample.rows, verdicts.offsets.by_window(offsets))
            sound = torch.from_numpy(trusted & known)
            covariances = torch.cat([bands, whole[:, None]], 1)[sound.any(1)]
            shapes = usual_covariance(covariances, sound[sound.any(1)])
            usual = shapes[:-1].mean(0).lerp(shapes[-1], _WHOLE_SHARE)
        reference = stored_references(verdicts, usual, known)
        usual, estimable = completed(usual, known, (each(recording, known) for each in sources))
        return cls(usual, offsets, known, estimable, reference)

    def keeping_rank(self) -> "SampleRegression":
        """With noise in the place of what the other channels usually leave unexplained."""
        shares = unexplained_shares(self.usual)
        known = torch.from_numpy(self.known)
        shares = shares.where(known, shares.where(known, torch.nan).nanmedian()).nan_to_num(0)
        return replace(self, scatter=(_KEPT_SHARE * shares).sqrt())

    def estimate(
        self, samples: np.ndarray, offsets: np.ndarray, trusted: np.ndarray, wanted: np.ndarray
    ) -> np.ndarray:
        """(n_wanted, n_times) volts, in the reference that the trusted channels have.

        samples: (w, n, n_times) volts. offsets: (w, n) volts. trusted, wanted: (w, n) booleans.
        """
        windows = _microvolts(samples, offsets)
        sources = torch.from_numpy(trusted & self.known)
        estimate = repair_samples(windows, sources, self.usual)
        # What a bad electrode put in an average reference stays in the trusted channels. With the
        # same in the repaired ones, taking the average again removes it from all.
        shares = (sources / sources.sum(1, keepdim=True).clamp(min=1))[:, None]
        estimate += shares @ windows - shares @ estimate
        if self.scatter is not None:
            estimate += self.scatter[:, None] * _scrambled(estimate)
        return 1e-6 * estimate.numpy()[wanted] + offsets[wanted][:, None]


def _microvolts(samples: np.ndarray, offsets: np.ndarray) -> Tensor:
    """samples: (w, n, n_times) volts, less offsets: (w, n), with zero where there are none."""
    # The offsets go before the cast to float32, which would round the EEG away.
    windows = np.subtract(samples, offsets[..., None], out=np.empty(samples.shape, np.float32))
    return torch.from_numpy(windows).mul_(1e6).nan_to_num_(0, 0, 0)


def _whole_covariances(verdicts: Verdicts, rows: np.ndarray, offsets: np.ndarray) -> Tensor:
    """(n_rows, n, n) of the unfiltered samples. rows: (n_rows,). offsets: (w, n) volts."""
    parts = (_microvolts(samples, offsets[part]) for part, samples in verdicts.windows.read(rows))
    return torch.cat([windows @ windows.mT / windows.shape[-1] for windows in parts])


def _scrambled(windows: Tensor) -> Tensor:
    """Noise with the spectra of windows: (w, n, n_times), which depends on no other window."""
    spectra = torch.fft.rfft(windows - windows.mean(-1, keepdim=True))
    turns = torch.rand(spectra.shape[1:], generator=torch.Generator().manual_seed(0))
    return torch.fft.irfft(spectra * (2j * torch.pi * turns).exp(), windows.shape[-1])
