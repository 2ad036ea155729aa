"""What a file's header shows about the way of recording."""

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

import mne

from dci_torch.data.channels import reference_of

REREFERENCED = "re-referenced"


class Acquisition(NamedTuple):
    """The reference and the filters, in Hz. Each is empty or None if the header names none."""

    reference: str = ""
    highpass: float | None = None
    lowpass: float | None = None

    @classmethod
    def from_header(cls, info: mne.Info, names: Iterable[str]) -> "Acquisition":
        """`names` are the EEG channels as the file spells them, such as `EEG C3-LE`."""
        suffix = Counter(map(reference_of, names)).most_common(1)[0][0]
        reference = suffix or (REREFERENCED if info["custom_ref_applied"] else "")
        # MNE gives 0 and the Nyquist frequency for the filters that a header does not name.
        highpass, lowpass = float(info["highpass"]), float(info["lowpass"])
        named = 0 < lowpass < info["sfreq"] / 2
        return cls(reference, highpass if highpass > 0 else None, lowpass if named else None)
