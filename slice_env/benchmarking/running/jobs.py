"""A job: one agent on some seeds of one scenario. It is the unit that is sent to a worker and saved."""

import contextlib
import dataclasses
import sys
import traceback
from collections.abc import Iterator
from typing import Any, NamedTuple

from slice_env.agent import BatchedAgent
from slice_env.benchmarking.adapters.building import build_agent, is_shipped, played_for, unwrapped
from slice_env.benchmarking.adapters.files import AgentFile
from slice_env.benchmarking.adapters.models import Predictor
from slice_env.benchmarking.running.episodes import Failure, Played, stretch_ends
from slice_env.benchmarking.running.playing import play_compiled, play_stepped, runs_compiled
from slice_env.benchmarking.running.progress import Report, Stage, ignore
from slice_env.benchmarking.seeds import seeded_globals
from slice_env.common.errors import InputError
from slice_env.rewards import RewardLike
from slice_env.scenario.model import Scenario
from slice_env.scenario.tables import TableError

# What reading the other env's observation, or giving its action, tends to raise.
_MISREADINGS = (AttributeError, LookupError, RuntimeError, TypeError, ValueError)
_REQUEST_HINT = 'If it answers one request at a time, as in SliceRequest-v0, give it env = "request".'


def rests_on_users_code(scenario: Scenario, reward: RewardLike) -> bool:
    """Such code may behave otherwise at the next call, though it is the same object."""
    return callable(reward) or scenario.traffic.runs_users_code


class Traits(NamedTuple):
    """What building an agent once shows."""

    batched: bool = False
    compiled: bool = False
    predicts: bool = False  # through SB3's `predict`, which may sample
    wrappers_known: bool = True  # False for a model that came without its env
    plays_for: str | None = None
    searches_anew: bool = False  # for its settings, in each job


@dataclasses.dataclass(frozen=True)
class Job:
    name: str
    agent: Any
    scenario: Scenario
    reward: RewardLike
    span: str
    seeds: range
    deterministic: bool = True
    traits: Traits = dataclasses.field(default_factory=Traits)
    contents: str = ""  # tells apart agents that had the same name, such as a file before and after an edit
    case: Any = None  # which of a benchmark's scenarios this is
    warmup: int = 0

    @property
    def slots(self) -> int:
        return len(self.seeds) * self.scenario.horizon

    def __call__(self, report: Report = ignore) -> Played:
        had_torch = "torch" in sys.modules
        played = self._play(report)
        if not had_torch and "torch" in sys.modules and not is_shipped(self.agent):
            played = self._play(report)  # the agent imported PyTorch, too late for it to be seeded
        if played.failures and len(self.seeds) > 1:
            # A batch cannot say which of its episodes was to blame, so play each alone.
            return Played.join([job(report) for job in self.one_for_each_seed()])
        return played

    def one_for_each_seed(self) -> list["Job"]:
        return [dataclasses.replace(self, seeds=range(seed, seed + 1)) for seed in self.seeds]

    def failed(self, error: str, slots: int = 0, trace: str = "") -> Played:
        """The outcome of this job if it broke off after playing `slots`."""
        slot = slots // len(self.seeds)
        # A file name in a message may hold bytes that are not UTF-8, which the results could not be written with.
        error, trace = (text.encode(errors="backslashreplace").decode() for text in (error, trace or error))
        return Played(None, [Failure(self.name, self.scenario.load, seed, slot, error, trace) for seed in self.seeds])

    def probe(self, report: Report = ignore) -> Traits:
        """Build the agent, so that a mistake shows before any work."""
        try:
            with self._surroundings(report) as given:
                agent = build_agent(given, self.scenario, self.reward, self.deterministic)
                predicts = isinstance(unwrapped(agent), Predictor)
                return Traits(
                    batched=bool(getattr(agent, "batched", False)),
                    compiled=runs_compiled(agent),
                    predicts=predicts,
                    wrappers_known=not predicts or unwrapped(agent).wrappers_known,
                    searches_anew=isinstance(agent, BatchedAgent) and agent.searches_anew,
                    plays_for=played_for(given, agent, self.reward),
                )
        except InputError as error:
            raise InputError(f"Agent {self.name!r}: {error}") from None
        except (Exception, SystemExit) as error:
            raise InputError(f"Agent {self.name!r} could not be built: {type(error).__name__}: {error}") from error

    def _play(self, report: Report) -> Played:
        done, agent = 0, None

        def note(slots: int, stage: Stage) -> None:
            nonlocal done
            done = slots
            report(slots, stage)

        try:
            with self._surroundings(report) as given:
                agent = build_agent(given, self.scenario, self.reward, self.deterministic)
                play = play_compiled if runs_compiled(agent) else play_stepped
                ends = stretch_ends(self.scenario.horizon, self.warmup)
                episodes = play(agent, self.scenario, self.reward, self.span, self.seeds, ends, note)
                return Played(episodes, [], agent.details() if isinstance(agent, BatchedAgent | Predictor) else {})
        except TableError:
            raise
        except (Exception, SystemExit) as error:
            notes = getattr(error, "__notes__", [])  # which name a reward or a requests function that is to blame
            text = " ".join([f"{type(error).__name__}: {error}", *(f"({note})" for note in notes)])
            says_no_env = hasattr(agent, "act") and not isinstance(agent, BatchedAgent) and not notes
            if not done and says_no_env and isinstance(error, _MISREADINGS) and 'env = "request"' not in text:
                text = f"{text.rstrip('.')}. {_REQUEST_HINT}"
            return self.failed(text, done, traceback.format_exc())

    @contextlib.contextmanager
    def _surroundings(self, report: Report) -> Iterator[Any]:
        """Yields what to build the agent from, in surroundings that no earlier job has touched."""
        with contextlib.ExitStack() as stack:
            # Ours draw from no global generator, and may share a process.
            if rests_on_users_code(self.scenario, self.reward) or not is_shipped(self.agent):
                stack.enter_context(seeded_globals(self.seeds[0]))
            if isinstance(self.agent, AgentFile):
                stack.enter_context(self.agent.own_modules())
            report(0, Stage.BUILDING)
            yield self.agent.load() if isinstance(self.agent, AgentFile) else self.agent
