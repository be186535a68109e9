"""The VecEnv that `train` uses."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from agents.ppo.shaping import MOST_CREDIT, Shaping
from agents.runs.task import Case, Generated
from agents.settings import OnPolicySettings
from agents.vec_env import SliceVecEnv
from slice_env.common.arrays import Floats
from slice_env.common.errors import InputError
from slice_env.envs.admission.batch import AdmissionBatch
from slice_env.envs.admission.single import admission_batch
from slice_env.rewards import copied_for_each_episode


def make_batches(
    cases: Sequence[Case], settings: OnPolicySettings, generated: Generated | None = None
) -> list[AdmissionBatch]:
    """An equal share of the envs for each case, or all of them for generated networks."""
    parts = [(generated.draw, None)] if generated else [(case.scenario, (case.low, case.high)) for case in cases]
    batches = [
        admission_batch(
            -(-settings.envs // len(parts)),
            scenario=scenario,
            load=load,
            observation=settings.observation,
            action=str(settings.action),
            reward=copied_for_each_episode(settings.reward),
        )
        for scenario, load in parts
    ]
    first = batches[0]
    kinds = [(batch.scenario.demand.shape, batch.observation_space, batch.action_space) for batch in batches]
    for batch, kind in zip(batches, kinds, strict=True):
        if kind != kinds[0]:
            raise InputError(
                f"One network cannot serve both {first.scenario.name!r} and {batch.scenario.name!r}: their "
                "observation or action spaces differ. Train them separately, or with --env request."
            )
    return batches


class TrainingEnv(SliceVecEnv):
    """Mixes scenarios, staggers the episodes, shapes the rewards, and builds no infos that go unread.

    With `typical_profits` it also rewards the way towards priority. A user's reward is divided by its `units`.
    """

    def __init__(
        self,
        cases: Sequence[Case],
        settings: OnPolicySettings,
        typical_rewards: Sequence[float],
        typical_profits: Sequence[float] | None = None,
        generated: Generated | None = None,
        units: Sequence[float] | None = None,
    ) -> None:
        self.adopt(make_batches(cases, settings, generated), None)
        self._horizons = self.last_slots.copy()
        self._typical = dict(zip(self.batches, typical_rewards, strict=True))
        self._units = dict(zip(self.batches, units or [1.0] * len(self.batches), strict=True))
        self._credits_fairness = settings.reward == "fair_profit"
        self._shapings = {
            batch: Shaping(batch, str(settings.reward), self._typical[batch], profit)
            for batch, profit in zip(self.batches, typical_profits or (), strict=False)
        }

    def reset(self) -> Any:
        observations = super().reset()
        # In step with each other, the envs would fill each update with one stage of the episode, and the
        # network would forget the others. So the first episodes are cut to different lengths.
        share = (np.arange(self.num_envs) % self.batch_size + 1) / self.batch_size
        self.last_slots = np.ceil(self._horizons * share).astype(np.int64)
        return observations

    def restart(self, rows: Any, seeds: Sequence[int | None]) -> None:
        super().restart(rows, seeds)
        for shaping in self._shapings.values():
            shaping.follow_networks()

    def step_batch(self, batch: AdmissionBatch, actions: Any) -> Floats:
        if self._shapings:
            return self._shapings[batch].step(actions)
        episodes, typical = batch.simulator.state.episodes, self._typical[batch]
        before, slots = episodes["fairness"].copy(), episodes["slot"].copy()
        # Nothing terminates, so a constant shift changes no ranking of policies. It keeps values near zero.
        rewards = (batch.step(actions) - typical) / self._units[batch]
        if self._credits_fairness:
            # CSARs are cumulative, so a change of fairness in slot t lasts about t slots more: far past the
            # discount's reach. Uncredited, the agent sells fairness for quick profit and gets steadily worse.
            after = episodes["fairness"]
            lasting = np.where((before > 0) & (after > 0), slots * (after - before), 0)
            rewards += typical * lasting.clip(-MOST_CREDIT, MOST_CREDIT)
        return rewards

    def step_infos(self) -> list[dict[str, Any]]:
        return [{} for _ in range(self.num_envs)]
