"""Training by PPO on SliceRequest-v0.

Stable-Baselines3's PPO has one discount for every step and one scale for every env, and learns from every step. Here
each of those depends on the network or the offer, so the loop is our own.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch.nn.functional import logsigmoid, smooth_l1_loss, softplus

from agents import sb3
from agents.request.learner import RequestLearner
from agents.request.rollouts import Episodes, Rollout
from agents.runs.task import Case, Generated
from agents.settings import RequestPPOSettings
from agents.stored import Arrays, forward, layers_of, relu
from slice_env.common.arrays import Floats
from slice_env.envs.request.features import NAMES
from slice_env.scenario.model import Scenario

_BATCH_SIZE, _LEAST_BATCHES, _CLIP, _ENTROPY = 1024, 4, 0.2, 0.005
_MEMORY = 0.7  # of each env's variance of advantages, from one rollout to the next


def _network(width: int) -> torch.nn.Sequential:
    layers = [torch.nn.Linear(len(NAMES), width), torch.nn.Linear(width, width), torch.nn.Linear(width, 1)]
    for layer, gain in zip(layers, (2**0.5, 2**0.5, 0.01), strict=True):
        torch.nn.init.orthogonal_(layer.weight, gain)
        torch.nn.init.zeros_(layer.bias)
    return torch.nn.Sequential(layers[0], torch.nn.ReLU(True), layers[1], torch.nn.ReLU(True), layers[2])


class _ActorCritic(torch.nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        self.actor, self.critic = _network(width), _network(width)  # the logit of admitting, and the value
        self.optimizer = torch.optim.Adam(self.parameters(), fused=True)


class RequestPPOLearner(RequestLearner[RequestPPOSettings]):
    checkpoints, most_steps_between = 5, 2_000_000

    def __init__(self, cases: Sequence[Case], settings: RequestPPOSettings, generated: Generated | None = None) -> None:
        super().__init__(cases, settings, {"format_version": 3, "policy": "request-ppo"}, generated)
        self._episodes: Episodes | None = None
        self._variances = np.zeros(settings.envs)

    def start(self, tell: Callable[[str], None]) -> None:
        self.play_heuristics()
        with torch.random.fork_rng([]):
            torch.manual_seed(self.settings.seed)
            self.model = _ActorCritic(self.settings.width)

    def restore(self, state: Arrays, done: int) -> None:
        self.start(print)
        sb3.restore_state(self.model, state)

    def learn(self, stage: int) -> None:
        if self._episodes is None:
            self._episodes = Episodes(self._draw, self.settings, self.first_seed(stage), self.features_read)
            self._shuffler = np.random.default_rng(self.noise_seed(stage))
        end = self.done + self.stretch
        while self.done < end:
            rollout = self._episodes.play(self._logits_now())
            self.model.optimizer.param_groups[0]["lr"] = sb3.decayed(self.settings.learning_rate, self.done, self.total)
            if rollout.decided.any():
                self._update(rollout)
            self.done += rollout.offers

    def weights(self) -> Arrays:
        """With a logit of 0 for declining, so that it is stored as DQN's two values are."""
        arrays = dict(self.weights_of(self.model.actor))
        return arrays | {name: np.insert(arrays[name], 0, 0, axis=0) for name in ("weight_2", "bias_2")}

    def state(self) -> Arrays:
        return sb3.state_arrays(self.model)

    def _draw(self, generator: np.random.Generator) -> Scenario:
        return (self.generated or self.cases[int(generator.integers(len(self.cases)))]).draw(generator)

    def _logits_now(self) -> Callable[[NDArray[np.float32]], Any]:
        """NumPy takes less time for a call than torch does."""
        layers = layers_of(sb3.layer_arrays(self.model.actor), np.float32)
        return lambda features: forward(layers, relu, features)[:, 0]

    def _update(self, rollout: Rollout) -> None:
        """One pass over the offers that fitted. The answers to the others changed nothing."""
        actor, critic, decided = self.model.actor, self.model.critic, rollout.decided
        valued = np.vstack([decided, np.ones_like(decided[:1])])
        features, values = torch.from_numpy(rollout.features[valued]), np.zeros(valued.shape)
        with torch.no_grad():
            values[valued] = critic(features)[:, 0].numpy()
        targets = lambda_returns(rollout, values)
        columns = 2.0 * rollout.admitted - 1, rollout.logits, targets, self._scaled(targets - values[:-1], decided)
        signs, logits, returns, advantages = (torch.from_numpy(each[decided].astype(np.float32)) for each in columns)
        before, advantages = logsigmoid(signs * logits), advantages - advantages.mean()
        order = torch.from_numpy(self._shuffler.permutation(len(signs)))
        for rows in order.chunk(max(len(order) // _BATCH_SIZE, _LEAST_BATCHES)):
            inputs, gains = features[rows], advantages[rows]
            now = actor(inputs)[:, 0]
            ratios, entropy = (logsigmoid(signs[rows] * now) - before[rows]).exp(), softplus(now) - now * now.sigmoid()
            gain = torch.min(ratios * gains, ratios.clamp(1 - _CLIP, 1 + _CLIP) * gains).mean()
            self.model.optimizer.zero_grad()
            (smooth_l1_loss(critic(inputs)[:, 0], returns[rows]) - gain - _ENTROPY * entropy.mean()).backward()
            self.model.optimizer.step()

    def _scaled(self, advantages: Floats, decided: Any) -> Floats:
        """By each env's own spread, so that no network drowns the others."""
        latest = ((advantages * decided) ** 2).sum(axis=0) / np.maximum(decided.sum(axis=0), 1)
        self._variances = np.where(self._variances > 0, _MEMORY * self._variances + (1 - _MEMORY) * latest, latest)
        return advantages / (np.sqrt(self._variances) + 1e-6)


def lambda_returns(rollout: Rollout, values: Floats) -> Floats:
    """GAE's returns. Only the `values` of decisions and of the last offer are read; other steps are passed through."""
    traces, since = np.ones(rollout.traces.shape), np.ones(values.shape[1])
    for t, decided in enumerate(rollout.decided):  # a decision's lambda covers all the slots since the one before
        traces[t] = np.where(decided, since, 1)
        since = np.where(decided, 1, since) * rollout.traces[t]
    returns, following = np.zeros(traces.shape), values[-1]
    for t in reversed(range(len(returns))):
        returns[t] = rollout.rewards[t] + rollout.discounts[t] * following
        following = values[t] + traces[t] * (returns[t] - values[t])
    return returns
