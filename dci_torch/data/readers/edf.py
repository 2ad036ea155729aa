"""EDF and BDF. MNE reads channels of unequal rates wrongly, so each rate is opened alone."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import mne
import numpy as np

from dci_torch.data.channels import names_electrode
from dci_torch.data.labelling.triggers import TRIGGER_NAME
from dci_torch.data.readers.edf_header import Header, Signal, read_header
from dci_torch.data.readers.errors import damaged
from dci_torch.data.readers.lazy import StoredPart, at_one_rate, with_pauses
from dci_torch.data.scalp import no_eeg
from dci_torch.data.source import LOWEST_RATE, ReadOptions, Source, Stored, check_size, unit_name
from dci_torch.errors import InputError, listing

# The only spellings that MNE converts to volts. The third is µV in Shift JIS.
_MNE_FACTORS = {"uV": 1e-6, "µV": 1e-6, "\x83\xcaV": 1e-6, "mV": 1e-3}
# Records' onsets are often written to the millisecond.
_ONSET_TOLERANCE = 2e-3


def read_edf(path: Path, options: ReadOptions) -> Source:
    header = read_header(path)
    signals = [signal for signal in header.signals if not signal.is_text]
    _check(header, signals)
    names = options.eeg_among([signal.name for signal in signals], _unlike_eeg(header, signals))
    if not (eeg := [signal for signal in signals if signal.name in names]):
        raise no_eeg(path, [signal.name for signal in signals])
    counts = sorted({signal.per_record for signal in eeg})
    raws = [_open(header, [s for s in eeg if s.per_record == n], options) for n in counts]
    source = Source(
        raws[0] if len(raws) == 1 else at_one_rate(raws, [signal.name for signal in eeg]),
        eeg=names,
        stored={signal.name: _stored(signal) for signal in eeg},
        skipped=[signal.name for signal in signals if signal not in eeg],
    )
    for slow in raws[:-1]:
        rates = f"from {slow.info['sfreq']:g} to {source.raw.info['sfreq']:g} Hz"
        source.notes.append(f"{listing(slow.ch_names)}: resampled {rates}, as the fastest channels")
    onsets = _restore_pauses(source, header, options) if header.may_pause else None
    others = [s for s in signals if s not in eeg and s.per_record <= counts[-1]]
    source.open_others = partial(_open_others, header, others, raws[-1], options, onsets)
    if triggers := [s for s in signals if TRIGGER_NAME.fullmatch(s.name) and s not in eeg]:
        first = min(triggers, key=lambda s: s.name.lower() not in ("status", "trigger"))
        source.open_trigger = partial(_open_trigger, header, first, options, onsets)
    return source


def _check(header: Header, signals: Sequence[Signal]) -> None:
    path, true_suffix = header.path, ".bdf" if header.is_bdf else ".edf"
    if path.suffix.lower() != true_suffix:
        raise InputError(f"{path}: its header is that of a {true_suffix} file. Rename it.")
    if not signals:
        raise InputError(
            f"{path}: it holds annotations and no signal. Put it beside its recording, or name it "
            "in a manifest's `annotations` column."
        )
    fastest = max(signal.per_record for signal in signals)
    n_times = header.promised_records * fastest
    check_size(str(path), len(signals), n_times, fastest / header.record_seconds)
    header.check_whole()


def _stored(signal: Signal) -> Stored:
    factor = _MNE_FACTORS.get(signal.unit, 1.0)
    return Stored("uV" if factor == 1e-6 else unit_name(signal.unit), factor)


def _unlike_eeg(header: Header, signals: Sequence[Signal]) -> list[str]:
    """Channels that are too slow for EEG, or that measure something else than their fellows."""
    in_volts = any(_stored(signal).unit for signal in signals)
    return [
        signal.name
        for signal in signals
        if signal.per_record < LOWEST_RATE * header.record_seconds
        or (in_volts and signal.unit and not (_stored(signal).unit or names_electrode(signal.name)))
    ]


def _open(
    header: Header, signals: Sequence[Signal], options: ReadOptions, trigger: str | None = None
) -> mne.io.BaseRaw:
    reader = partial(
        mne.io.read_raw_bdf if header.is_bdf else mne.io.read_raw_edf,
        header.path,
        include=[signal.name for signal in signals],
        exclude_after_unique=True,
        stim_channel=trigger,
        # MNE warns that it drops annotations after a pause; `_restore_pauses` reads them anew.
        verbose="error" if header.may_pause or trigger else None,
    )
    try:
        return reader()
    except Exception:  # MNE raises a bare Exception for annotations that are not UTF-8
        return reader(encoding=options.encoding or "latin1")


def _open_trigger(
    header: Header, signal: Signal, options: ReadOptions, onsets: np.ndarray | None
) -> mne.io.BaseRaw:
    """The trigger channel at its own rate. onsets: (n_records,) seconds, if there are pauses."""
    with mne.use_log_level("error"):  # the header's faults were told when the EEG was opened
        # BDF stores bits. EDF stores scaled numbers, which MNE would cut off and not round.
        raw = _open(header, [signal], options, signal.name if header.is_bdf else None)
        factor = 1 if header.is_bdf else _stored(signal).factor
        raw = mne.io.RawArray(raw.get_data() / factor, raw.info)
        return raw if onsets is None else with_pauses(raw, _stretches(header, onsets, raw))


def _open_others(
    header: Header,
    signals: Sequence[Signal],
    eeg: mne.io.BaseRaw,
    options: ReadOptions,
    onsets: np.ndarray | None,
) -> list[mne.io.BaseRaw]:
    """Each of `signals` at the rate of `eeg`. onsets: (n_records,) seconds, if there are pauses."""
    found = []
    for signal in signals:
        if TRIGGER_NAME.fullmatch(signal.name):
            # Codes must be held until the next, where other signals are interpolated.
            own, kind = _open_trigger(header, signal, options, None), "stim"
            held = own.get_data()[:, np.arange(eeg.n_times) * own.n_times // eeg.n_times]
            info = mne.create_info([signal.name], eeg.info["sfreq"], kind)
            raw = mne.io.RawArray(held.round(), info)
        else:
            kind = next(
                (own for own in ("ecg", "eog", "emg") if own in signal.name.lower()), "misc"
            )
            raw = at_one_rate([eeg, _open(header, [signal], options)], [signal.name])
            raw.set_channel_types({signal.name: kind}, on_unit_change="ignore")
        found.append(raw if onsets is None else with_pauses(raw, _stretches(header, onsets, raw)))
    return found


def _restore_pauses(source: Source, header: Header, options: ReadOptions) -> np.ndarray | None:
    """Put an EDF+D file's records at their times. Return these, (n_records,), if it has pauses."""
    if not any(signal.is_text for signal in header.signals):
        return None
    onsets, marks = header.annotations(options.encoding)
    if not (np.diff(onsets) > header.record_seconds - _ONSET_TOLERANCE).all():
        raise damaged(header.path, "its records' times are missing or overlap")
    if len(stretches := _stretches(header, onsets, source.raw)) == 1:
        return None
    source.raw = with_pauses(source.raw, stretches)
    for start, stop, label in marks:
        source.raw.annotations.append(start, stop - start, label)
    source.notes.append("it has pauses, which count as time and which no window crosses")
    return onsets


def _stretches(header: Header, onsets: np.ndarray, raw: mne.io.BaseRaw) -> list[StoredPart]:
    """The runs of records without a pause. onsets: (n_records,) seconds."""
    paused = np.diff(onsets) > header.record_seconds + _ONSET_TOLERANCE
    firsts = [0, *(np.flatnonzero(paused) + 1).tolist()]
    size, sfreq = int(raw.n_times) // len(onsets), raw.info["sfreq"]
    return [
        StoredPart(first * size, (end - first) * size, round(onsets[first] * sfreq))
        for first, end in zip(firsts, [*firsts[1:], len(onsets)], strict=True)
    ]
