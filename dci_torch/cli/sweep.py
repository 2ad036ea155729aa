"""Guarding a sweep's folder, and gathering its jobs into one table."""

import json
import sys
from pathlib import Path
from typing import Any

from hydra.experimental.callback import Callback
from omegaconf import DictConfig


class Gather(Callback):
    """Hydra turns a callback's exceptions into warnings, so this one exits instead."""

    def on_multirun_start(self, config: DictConfig, **kwargs: Any) -> None:
        folder = Path(config.hydra.sweep.dir)
        if (folder / "multirun.yaml").exists() and not config.overwrite:
            sys.exit(
                f"Error: out={folder} holds another sweep. Choose a new out, or add overwrite=true."
            )
        for record in folder.glob("*/job.json"):
            record.unlink()

    def on_multirun_end(self, config: DictConfig, **kwargs: Any) -> None:
        import pandas as pd

        from dci_torch.report.tables import write_csv

        folder, rows = Path(config.hydra.sweep.dir), []
        for record in sorted(folder.glob("*/job.json"), key=lambda path: path.parent.name.zfill(9)):
            job, scores = json.loads(record.read_text()), record.with_name("metrics.json")
            metrics = json.loads(scores.read_text()) if scores.exists() and not job["error"] else {}
            options = dict(override.partition("=")[::2] for override in job["overrides"])
            options.pop("out", None)
            means = {name: score["mean"] for name, score in metrics.items()}
            pooled = {f"pooled_{name}": score["pooled"] for name, score in metrics.items()}
            error = {"error": job["error"] or ""}
            rows.append({"job": record.parent.name} | options | means | error | pooled)
        table = pd.DataFrame(rows)
        write_csv(table, folder / "sweep.csv")
        swept = [name for name in options if table[name].nunique() > 1]
        shown = ("job", *swept, "pooled_balanced_accuracy", "pooled_accuracy")
        varied = [name for name in shown if name in table]
        print(f"\n{table[varied].to_string(index=False)}\nAll scores: {folder / 'sweep.csv'}")
        if failed := [row["job"] for row in rows if row["error"]]:
            sys.exit(f"Error: job {', '.join(failed)} failed; the table says why.")
