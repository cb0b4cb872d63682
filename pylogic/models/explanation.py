"""Why an atom got its score."""

from __future__ import annotations

from dataclasses import dataclass

from pylogic.base.errors import some_of

_REASONS_SHOWN = 12


@dataclass(frozen=True)
class Reason:
    """A rule that fired, what it added, and facts that satisfied it."""

    rule: str
    weight: float
    facts: tuple[str, ...] = ()


@dataclass(frozen=True, repr=False)
class Explanation:
    """`reasons` has the strongest first. `summary` says how their weights make the score."""

    atom: str
    score: float
    reasons: tuple[Reason, ...]
    summary: str = ""

    def text(self, n_reasons: int | None = _REASONS_SHOWN) -> str:
        lines = [f"{self.atom} scores {self.score:.6g}", *filter(None, [self.summary]), ""]
        for reason in self.reasons[:n_reasons]:
            lines.append(f"{reason.weight:+9.4f}  {reason.rule}")
            if reason.facts:
                n_facts = 12 if n_reasons else len(reason.facts)
                lines.append(f"{'':13}because {some_of(reason.facts, n_facts)}")
        if n_reasons is not None and (rest := self.reasons[n_reasons:]):
            lines.append(
                f"{sum(each.weight for each in rest):+9.4f}  from {len(rest)} weaker rules"
            )
        return "\n".join(lines).rstrip()

    def __repr__(self) -> str:
        return self.text()
