"""What `evaluate.py data=lsl` does."""

import json
import logging
import os
import shutil
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, redirect_stdout, suppress
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any, TextIO

import torch

from dci_torch.cli.main import quick_import
from dci_torch.cli.output import claim
from dci_torch.cli.settings import Settings, as_text, make
from dci_torch.cli.stored import checkpoint_path, load_decoder, report_evaluation
from dci_torch.data.selection import spell_classes_as
from dci_torch.data.source import Span
from dci_torch.decoding.decoder import Decoder
from dci_torch.errors import InputError
from dci_torch.live.checks import header_warnings, signal_warnings
from dci_torch.live.journal import JOURNAL, Journal, read_electrodes, read_result
from dci_torch.live.monitor import Monitor, Record
from dci_torch.live.screen import Screen
from dci_torch.live.session import Options, Session, connect
from dci_torch.storage import write_text
from dci_torch.studies.study import Study

log = logging.getLogger(__name__)

_NAMES = ("stream", "outlet", "markers", "subject", "session")
_FOR_A_MODEL = ("markers", "events", "event_duration", "subject", "session")


def evaluate(settings: Settings, device: torch.device) -> None:
    """Unless the output is a terminal, it holds the decisions alone, and all words go to stderr."""
    stdout = sys.stdout
    words = stdout if stdout.isatty() else sys.stderr
    for handler in logging.getLogger("dci_torch").handlers:
        if isinstance(handler, logging.StreamHandler):
            handler.setStream(words)
    with redirect_stdout(words):
        _evaluate(settings, device, stdout)


def _evaluate(settings: Settings, device: torch.device, stdout: TextIO) -> None:
    options, step, lsl = _options(settings), settings["windows"]["step"], _import_lsl()
    checkpoint = None if settings["checkpoint"] is None else checkpoint_path(settings)
    decoder = load_decoder(settings, device) if checkpoint else None
    if settings["dry_run"]:
        _describe(connect(lsl, options, decoder, step).study, decoder)
        return
    out = Path(settings["out"]).expanduser()
    with claim(out, settings["overwrite"], checkpoint) as folder:
        write_text(folder / "config.yaml", as_text(settings))
        outlet = options.outlet and lsl.Outlet(options.outlet)
        session = connect(lsl, options, decoder, step)
        warnings = _describe(session.study, decoder)
        # It lies in `out` itself, since `folder` is cleared away after a crash.
        journal = Journal(out / JOURNAL)
        with _display(stdout, session.study, warnings) as show:
            problem = _run(session, journal, show, outlet)
        _keep(journal, folder, problem, session.monitor)
        _report(folder, settings, session.monitor, decoder, warnings + session.monitor.warnings())
    log.info("\nReport: %s", out / "report.html")
    if problem:
        raise problem


def _options(settings: Settings) -> Options:
    data = {key: value for key, value in settings["data"].items() if key != "name"}
    data |= {key: str(data[key]) for key in _NAMES if data[key] is not None}
    if settings["corrupt"]["name"] != "none":
        raise InputError("data=lsl takes no corrupt=. Leave it out, or evaluate a file.")
    given = {f"data.{key}": data[key] for key in _FOR_A_MODEL}
    given |= {"positive": settings["positive"], "calibration.root": settings["calibration"]["root"]}
    unused = [key for key, value in given.items() if value is not None]
    if unused and settings["checkpoint"] is None:
        raise InputError(f"{unused[0]} needs a model. Add checkpoint=DIR.")
    return make("data", Options, data)


def _import_lsl() -> ModuleType:
    try:
        lsl = import_module("dci_torch.live.lsl")
    except (ImportError, RuntimeError) as error:
        raise InputError(
            f"data=lsl needs mne-lsl ({error}). Install the extra: pip install '.[live]'."
        ) from None
    lsl.configure()
    return lsl


def _describe(study: Study, decoder: Decoder | None) -> list[str]:
    """Say what was understood, and return the warnings."""
    (recording,), summary = study.recordings, study.summary()
    lines = [("Stream", f"{recording.name}, {recording.sfreq:g} Hz")]
    lines += [(title, summary[title]) for title in ("Channels kept", "Left out")]
    for title, found in [*lines, *(("Note", note) for note in _without_samples(study).notes())]:
        log.info("%-15s %s", title, found)
    warnings = header_warnings(decoder, study) if decoder else []
    for warning in warnings:
        log.warning("Warning: %s", warning)
    return warnings


@contextmanager
def _display(
    stdout: TextIO, study: Study, warnings: Sequence[str]
) -> Iterator[Callable[[Record, str], None]]:
    """Yield what shows a record, which is given as a line of JSON too."""
    if not stdout.isatty():
        yield lambda _, line: print(line, file=stdout, flush=True)
        return
    package = logging.getLogger("dci_torch")
    with Screen(stdout, study.recordings[0].name, study.channels, study.positions) as screen:
        usual, package.handlers = package.handlers, [screen]
        try:
            for warning in warnings:
                log.warning(warning)
            yield lambda record, _: screen.show(record)
        finally:
            package.handlers = usual


def _run(
    session: Session, journal: Journal, show: Callable[[Record, str], None], outlet: Any
) -> InputError | None:
    """Decide until the end. An error is returned, so that the results are written before it."""
    with suppress(KeyboardInterrupt):
        try:
            for record, stamp in session.monitor.run(session.chunks):
                journal.add(line := json.dumps(record))
                if outlet:
                    outlet.send(record, line, stamp)
                show(record, line)
        except BrokenPipeError:  # the reader has had enough, as `head` does
            os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
        except InputError as error:
            return error
    return None


def _keep(journal: Journal, folder: Path, problem: InputError | None, monitor: Monitor) -> None:
    if journal.is_empty:
        advice = " ".join(monitor.warnings()) or "Let it run longer."
        raise problem or InputError(f"The run ended before its first whole window. {advice}")
    shutil.copy(journal.path, folder)


def _report(
    folder: Path, settings: Settings, monitor: Monitor, decoder: Decoder | None, warnings: list[str]
) -> None:
    if decoder:
        front, recordings = decoder.front, spell_classes_as([monitor.recording], decoder.classes)
        study = Study.for_model(recordings, front.channels, front.sfreq, monitor.windows)
        result = read_result(folder / JOURNAL, decoder, study)
        warnings = list(dict.fromkeys(warnings + signal_warnings(decoder, monitor.excerpt)))
        report_evaluation(folder, settings, decoder, result, _without_samples(study), warnings)
    else:
        study = Study.align([monitor.recording], monitor.windows)
        electrodes = read_electrodes(folder / JOURNAL, study)
        quick_import("cli.summary").finish_quality(folder, electrodes, settings, warnings)


def _without_samples(study: Study) -> Study:
    """A live run keeps no samples. As padding, they are not taken for lost packets."""
    recordings = [replace(own, padding=(Span(0, own.duration),)) for own in study.recordings]
    return replace(study, recordings=recordings)
