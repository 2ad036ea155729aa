"""What a trained decoder knows about a cap. Shapes are as in `windows`."""

from dataclasses import dataclass, replace

import numpy as np
import torch

from dci_torch.cleaning.covariance import as_map
from dci_torch.cleaning.verdicts import Verdicts
from dci_torch.data.recording import Recording
from dci_torch.data.splines import FEWEST_SOURCES
from dci_torch.decoding.decoder import Decoder
from dci_torch.errors import InputError, listing
from dci_torch.models.robust import RobustClassifier
from dci_torch.preprocessing.interpolation import repair_samples
from dci_torch.reasons import Reason


@dataclass(frozen=True)
class DecoderPrior:
    decoder: Decoder
    model: RobustClassifier
    theirs: list[int]  # the model's channels that it knows, and the recording has
    ours: list[int]  # the same channels in the recording, ascending

    @classmethod
    def of(cls, decoder: Decoder, recording: Recording, subject: str | None) -> "DecoderPrior":
        model = decoder.model_for(subject) if isinstance(decoder, Decoder) else None
        if not isinstance(model, RobustClassifier):
            raise InputError(
                "decoder must be a Decoder of the default model, since no other learns to repair. "
                "Give what dci_torch.fit or Decoder.load returns for it, or leave it out."
            )
        channels, usable = decoder.front.channels, model.network_.imputer.usable.tolist()
        known = [name for name, own in zip(channels, usable, strict=True) if own]
        shared = [name for name in recording.channels if name in known]
        if len(shared) <= FEWEST_SOURCES:
            raise InputError(
                f"decoder knows the channels {listing(known, 5)}, and {recording.name} has "
                f"{listing(recording.channels, 5)}. Give one that was trained on this cap."
            )
        rows = ([names.index(name) for name in shared] for names in (channels, recording.channels))
        return cls(decoder, model, *rows)

    def overruling(self, verdicts: Verdicts) -> Verdicts:
        """With the model's verdicts on its channels: it knows which patterns belong to a class.

        Its limits hold only for windows as long as its own.
        """
        front, windows = self.decoder.front, verdicts.windows
        if windows.size != front.windows.n_samples(windows.recording.sfreq):
            return verdicts
        described = front.extract(windows.recording, windows.firsts)
        defects, why = described["reasons"].numpy(), self.model.explain(described["features"])
        assert why.reasons is not None
        theirs = np.where(defects > 0, defects, why.reasons)
        reasons, own = verdicts.reasons.copy(), verdicts.reasons[:, self.ours]
        # Hum may not disturb the model, but it is still in the samples.
        reasons[:, self.ours] = np.where(own == Reason.HUM, own, theirs[:, self.theirs])
        return replace(verdicts, reasons=reasons)

    def by_training(self, recording: Recording, known: np.ndarray) -> np.ndarray:
        """A map, as in `covariance`: repair is linear, so that of the identity is its matrix."""
        usual = self.model.network_.imputer.usual.mean(0).cpu()[self.theirs][:, self.theirs]
        covered = np.isin(range(len(recording.channels)), self.ours)
        if (known & covered).sum() < FEWEST_SOURCES:
            return np.full((len(known), len(known)), np.nan)
        sources = torch.from_numpy(known[covered])
        matrix = repair_samples(torch.eye(len(usual))[None], sources[None], usual)[0]
        return as_map(matrix.numpy(), covered)
