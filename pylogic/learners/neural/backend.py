"""torch, which is imported only when it is needed."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from pylogic.base.errors import InputError, MissingDependencyError

if TYPE_CHECKING:
    import torch


def require_torch(method: str) -> None:
    """Call this before importing a module that imports torch."""
    try:
        import torch  # noqa: F401
    except ImportError:
        raise MissingDependencyError(
            f"the method {method} needs PyTorch: pip install torch"
        ) from None


def torch_device(name: str) -> torch.device:
    """`auto` is a CUDA device if there is one, and otherwise the CPU."""
    import torch

    if name == "auto":
        return torch.device("cuda" if torch.cuda.is_available() else "cpu")
    try:
        device = torch.device(name)
        torch.zeros(1, device=device).cpu()
    except (AssertionError, ImportError, RuntimeError, TypeError) as error:
        reason = str(error).partition("\n")[0].partition(". ")[0][:80]
        raise InputError(f"the device {name} cannot be used ({reason}); try cpu or auto") from None
    return device


@contextmanager
def seeded(seed: int) -> Iterator[None]:
    """Seed torch's generator for the CPU, and leave the caller's as it was."""
    import torch

    with torch.random.fork_rng(devices=[]):
        torch.default_generator.manual_seed(seed)
        yield
