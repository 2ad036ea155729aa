"""Streams on the Lab Streaming Layer. Only this module needs the extra `live`."""

import logging
import os
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from mne_lsl import lsl

from dci_torch.data.source import LOWEST_RATE
from dci_torch.errors import InputError, listing
from dci_torch.live.header import Header

log = logging.getLogger(__name__)

_OUR_SOURCE = "dci_torch"
# No log, which would spoil the screen. A machine without a network has no multicast, and finds
# more than one of its own streams only as a known peer.
_CONFIG = "[log]\nlevel = -3\n[lab]\nKnownPeers = {127.0.0.1}\n"
_CONFIG_FILES = ("lsl_api.cfg", "~/lsl_api/lsl_api.cfg", "/etc/lsl_api/lsl_api.cfg")
# Seconds to wait for a connection, and for a stream that may have come back.
_OPENING, _GLANCE = 5.0, 0.1
_MOST_MARKERS = 64
_MOST_SECONDS = 4  # in one pull


class Inlet:
    """One stream's samples, stamped by this machine's clock."""

    def __init__(self, found: Any) -> None:
        self.header = self._open(found)
        self.lost = False

    def _open(self, found: Any) -> Header:
        inlet = lsl.StreamInlet(found, processing_flags=["clocksync"])
        try:
            inlet.open_stream(_OPENING)
            inlet.time_correction(_OPENING)
            info = inlet.get_sinfo(_OPENING)
        except (TimeoutError, RuntimeError):
            raise InputError(
                f"{found.name}: the stream is there, but sends nothing. Check the firewall of "
                f"{found.hostname}."
            ) from None
        self._inlet, self._uid = inlet, found.uid
        described = info.get_channel_names(), info.get_channel_types(), info.get_channel_units()
        return Header.of(info.name, info.sfreq, info.n_channels, *described)

    def pull(self, wait: float) -> tuple[np.ndarray, np.ndarray]:
        """(n_channels, n_times) values and (n_times,) stamps: all that came within `wait` s."""
        most = round(_MOST_SECONDS * self.header.sfreq) or _MOST_MARKERS
        try:
            values, stamps = self._inlet.pull_chunk(wait, most)
        except (TimeoutError, RuntimeError):  # liblsl recovers only a stream with a source_id
            self.lost, values, stamps = True, [], []
            time.sleep(wait)
        return np.array(values).reshape(-1, len(self.header.names)).T, np.array(stamps)

    @property
    def backlog(self) -> float:
        """The seconds of signal that wait to be pulled."""
        return self._inlet.samples_available / self.header.sfreq

    def reconnect(self) -> bool:
        """If the sender was started anew, change to its new stream, and say so."""
        found = lsl.resolve_streams(_GLANCE, name=self.header.name)
        if len(found) != 1 or (found[0].uid == self._uid and not self.lost):
            return False
        header = None
        with suppress(InputError):  # it may be gone again
            header, self.lost = self._open(found[0]), False
        if header not in (None, self.header):
            raise InputError(
                f"{self.header.name}: it came back with other channels, units or another rate. "
                "Start a new run."
            )
        return header is not None


class Outlet:
    """Decisions as a marker stream, with two channels of text: the state, and all as JSON."""

    def __init__(self, name: str) -> None:
        info = lsl.StreamInfo(name, "Markers", 2, 0.0, "string", f"{_OUR_SOURCE}-{name}")
        info.set_channel_names(["state", "json"])
        self._outlet = lsl.StreamOutlet(info)

    def send(self, record: Mapping[str, Any], line: str, stamp: float) -> None:
        self._outlet.push_sample([record.get("state", "electrodes"), line], stamp)


def configure() -> None:
    """Give liblsl our settings before its first use, unless the user has their own."""
    configured = any(Path(name).expanduser().is_file() for name in _CONFIG_FILES)
    if not (configured or os.environ.get("LSLAPICFG")):
        with suppress(NotImplementedError):
            lsl.set_config_content(_CONFIG)


def open_eeg(name: str | None, timeout: float) -> Inlet:
    """The stream of that name or source_id. Without one, the only EEG or the only signal."""

    def fitting(streams: list[Any]) -> list[Any]:
        signals = [own for own in streams if own.sfreq >= LOWEST_RATE and own.dtype != "string"]
        eeg = [own for own in signals if own.stype.upper() == "EEG"]
        return signals if name else eeg or signals

    return Inlet(_find("data.stream", name, "EEG stream", fitting, timeout))


def open_markers(name: str | None, timeout: float) -> Inlet:
    """The marker stream of that name or source_id. Without one, the only one."""

    def fitting(streams: list[Any]) -> list[Any]:
        markers = [own for own in streams if own.dtype == "string" or not own.sfreq]
        return [own for own in markers if not own.source_id.startswith(_OUR_SOURCE)]

    return Inlet(_find("data.markers", name, "marker stream", fitting, timeout))


def _find(
    option: str, name: str | None, what: str, fitting: Callable[[list], list], timeout: float
) -> Any:
    end = time.monotonic() + timeout
    found: list[Any] = []
    wanted = f"an LSL {what} called {name}" if name else f"an LSL {what}"
    log.info("Looking for %s.", wanted)
    while not found:
        seen = lsl.resolve_streams()
        found = [own for own in fitting(seen) if name in (None, own.name, own.source_id)]
        if not found and time.monotonic() > end:
            raise InputError(
                f"Looked {timeout:g} s for {wanted}, and "
                f"saw {_in_words(seen) or 'no stream at all'}. Start its sender, and check "
                f"{option} and the firewall. data.timeout waits longer."
            )
    if len(found) > 1:
        raise InputError(
            f"There are {len(found)} {what}s: {_in_words(found)}. Give one's name or source_id as "
            f"{option}."
        )
    return found[0]


def _in_words(streams: list[Any]) -> str:
    def about(own: Any) -> str:
        rate = f"{own.n_channels} channels at {own.sfreq:g} Hz" if own.sfreq else "markers"
        return f"{own.name} ({rate}, source_id {own.source_id or 'none'})"

    return listing(sorted(map(about, streams)))
