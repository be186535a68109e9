"""An output folder that belongs to one run, and keeps its finished jobs across a kill."""

import contextlib
import hashlib
import json
import platform
from collections.abc import Iterator, Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

import filelock
import numpy as np

from slice_env.benchmarking.running.episodes import Episodes, Played
from slice_env.benchmarking.running.jobs import Job
from slice_env.common.errors import InputError
from slice_env.common.files import check_disk_space, read_arrays, read_json, remove_leftovers, write_arrays, write_json
from slice_env.common.version import VERSION
from slice_env.rewards import reward_name
from slice_env.scenario.model import Scenario

# A run is written in the oldest version that can hold it. Version 2 added pooled training runs: the setting "runs" and
# the column "run". Without them, each agent is one run. Version 3 added sweeps, warm-ups, and a user's own functions.
FORMAT_VERSION = 3
_SETTINGS_SINCE = {"runs": 2, "vary": 3, "warmup": 3, "requests_code": 3, "reward_code": 3}
RUN_FILE = "run.json"
HEADER = ("format_version", "command", "settings", "versions")  # what it holds from the start
_DEPENDENCIES = ("gymnasium", "numba", "numpy", "scipy")
# Without run.json beside them we cannot tell whose these files are, so they are not overwritten.
_OUTPUTS = {
    "bench": (
        "episodes.csv",
        "summary.csv",
        "slices.csv",
        "sizes.csv",
        "curves.csv",
        "ranking.md",
        "ranking.tex",
        "report.html",
    ),
    "suite": ("suite.csv", "suite.md", "suite.tex", "ratios.csv", "profile.csv", "episodes.csv", "report.html"),
    "tune": ("tuned.csv", "candidates.csv"),
    "reproduce": ("README.md", "*.csv", "*.png"),
    "train": ("agent.json", "agent.npz", "checkpoint.npz", "progress.csv", "learning_curve.png"),
}


def scenario_settings(scenario: Scenario) -> dict[str, Any]:
    """What identifies a scenario in run.json: its fields, and the content of its log."""
    return {"scenario": scenario.model_dump(mode="json"), **scenario.traffic.identity}


@contextlib.contextmanager
def claim(folder: Path, command: str, settings: Mapping[str, Any], may_add: bool = False) -> Iterator["Store"]:
    """Take `folder` for a run, unless it holds a different one or another process is writing to it.

    With `may_add`, a finished benchmark of other agents is not a different run.
    """
    try:
        folder.mkdir(parents=True, exist_ok=True)
        _refuse_other_run(folder, command, settings, may_add)  # before the lock, to leave no trace there
        lock = filelock.FileLock(folder / ".lock").acquire(timeout=0)
    except filelock.Timeout:
        raise InputError(f"Another run is writing to {folder}. Wait for it, or choose another folder.") from None
    except OSError as error:
        check_disk_space(error, folder)
        raise InputError(f"Cannot write to {folder}: {error.strerror}. Choose another folder.") from None
    with lock:
        _refuse_other_run(folder, command, settings, may_add)
        for written in (folder, folder / "parts"):
            remove_leftovers(written)
        store = Store(folder)
        if not (folder / RUN_FILE).exists():
            versions = {"slice-env": VERSION} | {name: version(name) for name in _DEPENDENCIES}
            versions["python"] = platform.python_version()
            store.write_run(command, settings, versions, {})
        yield store


def _refuse_other_run(folder: Path, command: str, settings: Mapping[str, Any], may_add: bool) -> None:
    if not (folder / RUN_FILE).exists():
        for pattern in _OUTPUTS[command]:
            for found in folder.glob(pattern):
                raise InputError(f"{folder} already holds {found.name}, of an unknown run. Choose another folder.")
        return
    run = read_json(folder / RUN_FILE, FORMAT_VERSION)
    usual = {"deterministic": True}  # runs of the first release do not say so
    stored = {"command": run.get("command"), **usual, **run.get("settings", {})}
    wanted = {"command": command, **usual, **settings}
    if may_add and "failures" in run and stored["command"] == command:
        old, new = contents_of(stored), contents_of(wanted)
        stored |= {"agents": None, "runs": None, "agent_contents": {name: old[name] for name in old if name in new}}
        wanted |= {"agents": None, "runs": None, "agent_contents": {name: new[name] for name in new if name in old}}
        if "deterministic" not in settings or ("deterministic" not in run["settings"] and new.keys() - old.keys()):
            stored["deterministic"] = wanted["deterministic"]  # one side has no model
    changed = [key for key in wanted | stored if stored.get(key) != wanted.get(key)]
    if changed:
        differs = "command" if "command" in changed else ", ".join(changed)
        raise InputError(f"{folder} holds a different run (it differs in: {differs}). Choose another folder.")


def contents_of(settings: Mapping[str, Any]) -> dict[str, str]:
    """What identifies each agent beside its name. A suite stores it by name, and one scenario in the agents' order."""
    contents = settings.get("agent_contents", {})
    return (
        dict(zip(settings.get("agents", ()), contents, strict=False)) if isinstance(contents, list) else dict(contents)
    )


class Store:
    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def read_run(self) -> dict[str, Any]:
        return read_json(self.folder / RUN_FILE, FORMAT_VERSION)

    def write_run(
        self, command: str, settings: Mapping[str, Any], versions: Mapping[str, str], findings: Mapping[str, Any]
    ) -> None:
        header = (max((_SETTINGS_SINCE.get(key, 1) for key in settings), default=1), command, settings, versions)
        write_json(self.folder / RUN_FILE, dict(zip(HEADER, header, strict=True)) | dict(findings))

    def load(self, job: Job) -> Played | None:
        """A job's saved outcome, or None if it has yet to be run."""
        try:
            arrays = read_arrays(self._path(job))
            details = json.loads(str(arrays.pop("details", "{}")))
            # An agent that was being added is not in run.json yet, so only its parts can tell that it has changed.
            same_agent = str(arrays.pop("contents", job.contents)) == job.contents
            return Played(Episodes(**arrays), [], details) if same_agent else None
        except (InputError, TypeError, ValueError):
            return None

    def save(self, job: Job, played: Played) -> None:
        assert played.episodes
        details = {"details": np.array(json.dumps(played.details))} if played.details else {}
        contents = {"contents": np.array(job.contents)} if job.contents else {}
        write_arrays(self._path(job), played.episodes._asdict() | details | contents)

    def _path(self, job: Job) -> Path:
        # With the release in the name, jobs finished by another are run again rather than mixed in.
        identity = (
            VERSION,
            job.name,
            job.scenario.name,
            job.scenario.load,
            job.case,
            reward_name(job.reward),
            job.seeds,
        )
        return self.folder / "parts" / f"{hashlib.sha256(repr(identity).encode()).hexdigest()[:20]}.npz"
