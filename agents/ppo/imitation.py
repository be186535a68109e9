"""A warm start: teach the network to act as a heuristic would (DAgger)."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
from stable_baselines3.common.on_policy_algorithm import OnPolicyAlgorithm

import baselines
from agents.ppo.models import actor_modules
from agents.ppo.training_env import make_batches
from agents.runs.task import Case
from agents.settings import OnPolicySettings
from baselines.names import HEURISTICS
from slice_env.benchmarking.adapters.building import construct
from slice_env.core.runs import longest_runs
from slice_env.envs.admission.batch import AdmissionBatch

_MOST_SLOTS = 1000  # of each episode that are kept as examples, evenly spaced
_KEPT_ROUNDS = 12
_UPDATES, _BATCH_SIZE, _LEARNING_RATE = 1500, 512, 3e-3


class Examples(NamedTuple):
    inputs: Any
    counts: Any  # what the teacher admits
    admissible: Any  # the most that it could have, given what it admitted of higher slices


def imitate(
    model: OnPolicyAlgorithm, cases: Sequence[Case], settings: OnPolicySettings, first_seed: int
) -> Iterator[int]:
    """Fit the actor round by round, yielding the number of rounds done.

    The teacher acts in the first round. After that the network acts and the teacher only labels, so the
    network also learns to recover from its own mistakes.
    """
    batches = make_batches(cases, settings)
    optimizer = torch.optim.Adam(actor_modules(model).parameters())
    kept: list[Examples] = []
    for done in range(settings.imitation_rounds):
        new = []
        for batch in batches:
            size = batch.simulator.size
            batch.reset(np.ones(size, bool), range(first_seed, first_seed + size))
            first_seed += size
            new += _collect(model, batch, settings, teacher_acts=done == 0)
        kept = [*kept, _joined(new)][-_KEPT_ROUNDS:]
        examples = _joined(kept)
        for update in range(_UPDATES):
            progress = (done + update / _UPDATES) / settings.imitation_rounds
            optimizer.param_groups[0]["lr"] = _LEARNING_RATE * (1 - progress) * min(1, 3 - 3 * update / _UPDATES)
            rows = torch.randint(len(examples.inputs), (_BATCH_SIZE,))
            optimizer.zero_grad()
            _loss(model, Examples(*(column[rows] for column in examples)), settings).backward()
            optimizer.step()
        yield done + 1


def _joined(parts: Sequence[Examples]) -> Examples:
    return Examples(*(torch.cat(columns) for columns in zip(*parts, strict=True)))


def _collect(
    model: OnPolicyAlgorithm, batch: AdmissionBatch, settings: OnPolicySettings, teacher_acts: bool
) -> list[Examples]:
    heuristic = getattr(baselines, HEURISTICS[str(settings.warm_start)].class_name)
    teacher = construct(heuristic, batch.scenario, settings.reward, {})
    examples = []
    for slot in range(batch.scenario.horizon):
        counts = teacher.act(batch.observer.requests())
        with torch.no_grad():
            inputs: Any = model.policy.extract_features(model.policy.obs_to_tensor(batch.observe())[0])
            if teacher_acts:
                batch.simulator.state.requested[:] = counts
            else:
                batch.request(_greedy_action(model, _outputs(model, inputs), settings))
        if slot % -(-batch.scenario.horizon // _MOST_SLOTS) == 0:
            admissible = longest_runs(batch.simulator.network, batch.seen(), counts)
            examples.append(Examples(inputs, torch.tensor(counts), torch.tensor(admissible)))
        batch.simulator.step()
    return examples


def _outputs(model: OnPolicyAlgorithm, inputs: torch.Tensor) -> torch.Tensor:
    for module in actor_modules(model):
        inputs = module(inputs)
    return inputs


def _logits(model: OnPolicyAlgorithm, outputs: torch.Tensor) -> Sequence[torch.Tensor]:
    return outputs.split(model.action_space.nvec.tolist(), dim=1)  # type: ignore[attr-defined]


def _greedy_action(model: OnPolicyAlgorithm, outputs: torch.Tensor, settings: OnPolicySettings) -> Any:
    if settings.action == "shares":
        return outputs.numpy()
    return torch.stack([block.argmax(dim=1) for block in _logits(model, outputs)], dim=1).numpy()


def _loss(model: OnPolicyAlgorithm, examples: Examples, settings: OnPolicySettings) -> torch.Tensor:
    outputs = _outputs(model, examples.inputs)
    if settings.action == "counts":
        blocks = zip(_logits(model, outputs), examples.counts.T, strict=True)
        return torch.stack([torch.nn.functional.cross_entropy(*block) for block in blocks]).mean()
    # A stretch of shares gives each count, open-ended for none and for all. Outside it, the loss grows.
    counts, admissible = examples.counts, examples.admissible
    width = 2 / (admissible + 1)
    low = counts * width - 1
    softplus, sharpness = torch.nn.functional.softplus, 10
    too_few = softplus(sharpness * (low - outputs)) * (counts > 0)
    too_many = softplus(sharpness * (outputs - low - width)) * (counts < admissible)
    return (too_few + too_many).mean()
