"""What the single and the native vector envs share: each is a face on a batch of episodes."""

import contextlib
import dataclasses
import warnings
from typing import Any, Generic, Self, TypeVar

import numpy as np
from gymnasium.envs.registration import EnvSpec

from slice_env.common.errors import InputError
from slice_env.envs.base.batch import Batch
from slice_env.envs.base.settings import HasSettings
from slice_env.envs.base.starts import NetworksLike
from slice_env.scenario.model import Scenario

E = TypeVar("E", bound=Batch)


class EnvOnBatch(HasSettings, Generic[E]):
    """It comes before Gymnasium's class among the bases."""

    batch: E
    _spec: EnvSpec | None = None

    @property
    def spec(self) -> EnvSpec | None:
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        self._spec = spec and dataclasses.replace(spec, kwargs={key: _for_json(v) for key, v in spec.kwargs.items()})

    @property
    def in_episode(self) -> bool:
        return self.batch.started

    def horizon_for(self, scenario: NetworksLike) -> int | None:
        """The `horizon` argument that goes with a newly assigned scenario."""
        return None

    def fork(self, seed: int | None = None) -> Self:
        """A copy with another future, for planning: all that an episode hides is drawn anew, given what it has shown.

        That is the later arrivals, the state of each arrival process, and what is left of each patience and of each
        lifetime that was not announced. The copy does not render.
        """
        twin = self.batch.copy_of(self)
        twin._use_generator(twin.batch.redraw(seed))
        return twin

    @property
    def np_random(self) -> Any:
        return super().np_random  # type: ignore[misc]

    @np_random.setter
    def np_random(self, generator: np.random.Generator) -> None:
        if self.takes_settings and self.in_episode:
            warnings.warn(
                "Replacing np_random does not change the episode in progress, whose requests were fixed at its reset. "
                "For a copy with another future, call env.unwrapped.fork(seed).",
                stacklevel=2,
            )
        self._use_generator(generator)

    def _use_generator(self, generator: np.random.Generator) -> None:
        vars(self).update(_np_random=generator, _np_random_seed=-1)  # as Gymnasium's own setter does


def _for_json(argument: Any) -> Any:
    """An argument in a form that survives a spec's `to_json`, if it has one that means the same."""
    if type(argument) in (list, tuple):
        return type(argument)(map(_for_json, argument))
    if isinstance(argument, Scenario) and argument.traffic.drawn:
        keys = argument.model_dump(mode="json", exclude_none=True)
        with contextlib.suppress(InputError):  # a subclass may have keys of its own
            return keys if Scenario.from_dict(keys) == argument else argument
    return argument.item() if isinstance(argument, np.generic) else argument
