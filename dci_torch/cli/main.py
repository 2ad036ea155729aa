"""The two programs. Nothing heavy is imported until the command line is known to be sound."""

import gc
import io
import json
import logging
import os
import re
import signal
import sys
import warnings
from importlib import import_module
from pathlib import Path
from typing import Any

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.errors import HydraException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from dci_torch import __version__
from dci_torch.errors import InputError, listing

_SUBMITIT = re.compile(r"hydra/launcher=(slurm|submitit_\w+)")
_TEXT_OPTION = re.compile(
    r"(out|checkpoint|positive|data\.root|calibration\.root|corrupt\.table|experiment\.tasks"
    r"|data\.(?:montage|stream|markers|outlet))=(?!['\"]|null$)(.+)"
)


def train() -> None:
    _launch("train")


def evaluate() -> None:
    _launch("evaluate")


def config_folder() -> Path:
    """A checkout keeps the configs beside the package, and a wheel inside it."""
    package = Path(__file__).resolve().parents[1]
    return package / "conf" if (package / "conf").is_dir() else package.parent / "conf"


def quick_import(name: str) -> Any:
    """A module of ours. What imports create stays for good, so the collector is spared it."""
    if (full := f"dci_torch.{name}") not in sys.modules:
        gc.disable()
        try:
            import_module(full)
        finally:
            gc.freeze()
            gc.enable()
    return sys.modules[full]


def with_overrides(overrides: list[str]) -> dict[str, Any]:
    """The settings of the running job, composed anew with more overrides after the user's."""
    run = HydraConfig.get()
    more = [_quote_text(override, False) for override in _with_data(overrides)]
    try:
        config = hydra.compose(run.job.config_name, [*run.overrides.task, *more])
    except HydraException as error:
        raise InputError(f"{' '.join(overrides)}: {str(error).splitlines()[0]}") from None
    settings: Any = OmegaConf.to_container(config, resolve=True, throw_on_missing=True)
    return settings


def _launch(program: str) -> None:
    if "--version" in sys.argv:
        print(f"dci_torch {__version__}")
        return
    _escape_unprintable()
    # `${program:train}` in the help is the command as this user would type it.
    form = "python {}.py" if sys.argv[0].endswith(".py") else "dci-{}"
    OmegaConf.register_new_resolver("program", lambda name: form.format(name), replace=True)
    if "--help-all" in sys.argv:
        sys.argv.remove("--help-all")
        sys.argv += ["hydra.help.template='${hydra.help.header}${hydra.help.footer}'", "--help"]
    sweeping = bool({"-m", "--multirun"} & set(sys.argv))
    sys.argv[1:] = [_quote_text(argument, sweeping) for argument in _with_data(sys.argv[1:])]
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # Lightning would carry on

    if sweeping and any(_SUBMITIT.fullmatch(argument) for argument in sys.argv):
        os.environ["HYDRA_FULL_ERROR"] = "1"  # or Hydra shows a traceback for a job that is lost

    def job(config: DictConfig) -> None:
        _job(program, config)

    try:
        hydra.main(str(config_folder()), program, version_base="1.3")(job)()
    except KeyboardInterrupt:
        sys.exit("Interrupted.")
    except HydraException as error:
        sys.exit(str(error))
    except RuntimeError as error:
        if not type(error).__module__.startswith("submitit"):
            raise
        sys.exit(
            f"Error: {str(error).splitlines()[0]} It was killed or ran out of time; its log is in "
            "the folder .submitit under out. The other jobs go on, and the cache keeps what is "
            "done. Run the same command again with overwrite=true."
        )


def _with_data(arguments: list[str]) -> list[str]:
    """Let `data.root=` alone mean data=files, or data=bids for a BIDS folder."""
    given = dict(argument.split("=", 1) for argument in arguments if "=" in argument)
    own_config = {*arguments, *given} & {"--config-name", "-cn", "--config-path", "-cp"}
    if "data.root" not in given or "data" in given or own_config:
        return arguments
    if given.get("experiment", "null") != "null":
        config = config_folder() / "experiment" / f"{given['experiment']}.yaml"
        if not config.is_file() or "override /data:" in config.read_text("utf-8"):
            return arguments  # the experiment may bring its data
    root = Path(given["data.root"].strip("'\"")).expanduser()
    kind = "bids" if os.access(root / "dataset_description.json", os.F_OK) else "files"
    # Hydra takes its overrides only in one unbroken row.
    place = arguments.index(f"data.root={given['data.root']}")
    return [*arguments[:place], f"data={kind}", *arguments[place:]]


def _escape_unprintable() -> None:
    """A log redirected on Windows has an encoding that lacks most of the world's letters."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")


def _quote_text(argument: str, sweeping: bool) -> str:
    """Hydra's grammar rejects the accents and brackets in names, and reads `01` as a number."""
    match = _TEXT_OPTION.fullmatch(argument)
    if not match or (sweeping and "," in argument):
        return argument
    return "{}='{}'".format(match[1], match[2].rstrip("\\").replace("'", "\\'"))


def _job(program: str, config: DictConfig) -> None:
    run = HydraConfig.get()
    sweeping, out = run.mode == RunMode.MULTIRUN, Path(run.runtime.output_dir)
    _speak_plainly()
    problem = None
    try:
        _check_complete(config, program, str(run.job.config_name))
        settings: Any = OmegaConf.to_container(config, resolve=True, throw_on_missing=True)
        settings["out"] = str(out if sweeping else settings["out"])
        settings["threads"] = settings["threads"] or _threads(run.launcher if sweeping else {})
        if settings.get("reuse") == "auto":
            settings["reuse"] = sweeping
        getattr(quick_import("cli.jobs"), program)(settings)
    except OmegaConfBaseException as error:
        missing = "Missing mandatory" in str(error)
        problem = f"{error.full_key} is needed. Add {error.full_key}=..." if missing else str(error)
    except InputError as error:
        problem = str(error)
    except OSError as error:
        advice = "Check the path, its permissions and the free space."
        problem = f"{error.filename or out}: {error.strerror or error}. {advice}"
    except MemoryError:
        problem = "Out of memory. Narrow the run with data.subjects, or raise windows.step."
    if problem:
        print(f"Error: {problem}", file=sys.stderr)
    if sweeping:  # the other jobs go on, and the sweep reports this one at its end
        record = {"overrides": list(run.overrides.task), "error": problem}
        import_module("dci_torch.storage").write_text(out / "job.json", json.dumps(record))
    elif problem:
        sys.exit(1)


def _check_complete(config: DictConfig, program: str, name: str) -> None:
    """A config given by `--config-name` must have all that the program's own has."""
    files = (config_folder() / f"{part}.yaml" for part in ("common", program))
    own: Any = OmegaConf.merge(*map(OmegaConf.load, files))
    groups = [entry for entry in own.defaults if not isinstance(entry, str)]
    chosen = [group for entry in groups for group in entry if entry[group] and "hydra" not in group]
    if missing := [k for k in (*own, *chosen) if k not in ("defaults", "hydra", *config)]:
        raise InputError(
            f"The config `{name}` lacks {listing(missing, 6)}. "
            f"Begin a config of your own with `defaults: [{program}, _self_]`."
        )


def _threads(launcher: Any) -> int | None:
    """A job's share of the cores under a parallel launcher; None leaves torch's default."""
    if "cpus_per_task" in launcher:
        return launcher.cpus_per_task or 1
    if "n_jobs" in launcher:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        return max(1, (cores or 1) // launcher.n_jobs)
    return None


def _speak_plainly() -> None:
    """Log bare messages, and each warning once."""
    _escape_unprintable()  # a sweep's worker has its own stdout
    log, said = logging.getLogger("dci_torch"), set[str]()

    def is_new(record: logging.LogRecord) -> bool:
        message = record.getMessage()
        repeated = record.levelno >= logging.WARNING and message in said
        said.add(message)
        return not repeated

    handler = logging.StreamHandler(sys.stdout)
    handler.addFilter(is_new)
    log.handlers, log.propagate = [handler], False
    log.setLevel(logging.INFO)
    logging.getLogger().setLevel(logging.WARNING)  # Hydra had let every library chat
    warnings.showwarning = lambda message, *_, **__: log.warning("Warning: %s", message)
