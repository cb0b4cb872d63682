"""Training's progress, in the model file's format: JSON and arrays, and no pickle."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import torch

from pylogic.base.errors import ModelFileError
from pylogic.base.files import PathLike
from pylogic.models.model_file import State, Stored, read_model, refusing_damage, write_model

CHECKPOINT_VERSION = 1

_KIND = "checkpoint"


@dataclass
class Progress:
    """Each finished epoch's mean loss and validation figure, and the best epoch's weights."""

    losses: list[float] = field(default_factory=list)
    figures: list[float | None] = field(default_factory=list)
    best_epoch: int = 0  # counting from 1
    best_weights: dict[str, torch.Tensor] = field(default_factory=dict)


class Checkpoint(NamedTuple):
    path: PathLike
    method: str
    identity: dict[str, Any]  # the parameters and the data's digest, which a resumed run must share

    def save(
        self, network: torch.nn.Module, optimiser: torch.optim.Optimizer, progress: Progress
    ) -> None:
        tensors = {f"now.{name}": each for name, each in network.state_dict().items()}
        tensors |= {f"best.{name}": each for name, each in progress.best_weights.items()}
        for number, moments in optimiser.state_dict()["state"].items():
            tensors |= {f"optimiser.{number}.{name}": each for name, each in moments.items()}
        values = {
            "checkpoint_version": CHECKPOINT_VERSION,
            "losses": progress.losses,
            "figures": progress.figures,
            "best_epoch": progress.best_epoch,
        }
        arrays = {name: each.detach().cpu().numpy() for name, each in tensors.items()}
        write_model(self.path, Stored(self.method, _KIND, self.identity, State(values, arrays)))

    def resume(self, network: torch.nn.Module, optimiser: torch.optim.Optimizer) -> Progress:
        """Put both back as they were saved, if the file exists."""
        if not Path(self.path).exists():
            return Progress()
        stored = read_model(self.path)
        values, arrays = stored.state

        def group(prefix: str) -> dict[str, torch.Tensor]:
            names = (name for name in arrays if name.startswith(prefix))
            return {name.removeprefix(prefix): torch.tensor(arrays[name]) for name in names}

        with refusing_damage(self.path):
            self._check(stored)
            best = group("best.")
            network.load_state_dict(best)  # which checks their shapes
            network.load_state_dict(group("now."))
            moments: dict[int, dict[str, torch.Tensor]] = {}
            for key, tensor in group("optimiser.").items():
                number, _, name = key.partition(".")
                moments.setdefault(int(number), {})[name] = tensor
            optimiser.load_state_dict({**optimiser.state_dict(), "state": moments})
            figures = [None if each is None else float(each) for each in values["figures"]]
            losses, best_epoch = list(map(float, values["losses"])), int(values["best_epoch"])
            if not 0 < best_epoch <= len(figures) == len(losses):
                raise ValueError("its epochs do not add up")
            return Progress(losses, figures, best_epoch, best)

    def _check(self, stored: Stored) -> None:
        if (stored.method, stored.learner) != (self.method, _KIND):
            raise ModelFileError(f"{self.path} is not a checkpoint of {self.method}")
        if stored.state.values["checkpoint_version"] > CHECKPOINT_VERSION:
            raise ModelFileError(f"{self.path} is from a newer pylogic. Upgrade pylogic.")
        for name, theirs in stored.parameters.items():
            if theirs != self.identity.get(name):
                difference = "other data" if name == "data" else f"{name}={theirs!r}"
                raise ModelFileError(
                    f"{self.path} is the checkpoint of a run with {difference}. Delete it, or"
                    " name another file."
                )
