"""Those of a decoder's warnings that can be given of a stream, whose samples are not kept."""

from dci_torch.data.recording import Recording
from dci_torch.data.scales import scale_warning
from dci_torch.decoding.decoder import Decoder
from dci_torch.studies.confounds import mismatch_warnings
from dci_torch.studies.study import Study
from dci_torch.studies.warnings import missing_channel_warnings
from dci_torch.studies.windows import Windowing

# Seconds of signal from which a spectrum is steady enough to be held against training's.
EXCERPT = 20


def header_warnings(decoder: Decoder, study: Study) -> list[str]:
    """Of missing channels, the scale and calibration. These need no samples."""
    (own,) = study.recordings
    found = missing_channel_warnings(study)
    found += filter(None, [scale_warning([own], decoder.training.get("units"))])
    return found + decoder.calibration_cautions((own.subject, own.session, own.subject_named))


def signal_warnings(decoder: Decoder, excerpt: Recording | None) -> list[str]:
    """Of a reference, filters or hum unlike training's."""
    if excerpt is None:
        return []
    front = decoder.front
    study = Study.for_model([excerpt], front.channels, front.sfreq, Windowing())
    return mismatch_warnings(study, decoder.training, bool(front.preprocess.reference))
