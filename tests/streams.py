"""Event streams with planted rules."""

import random

from support import ROOT, write

OFFICE, PUMPS, STORED = ROOT / "examples/office", ROOT / "examples/pumps", ROOT / "tests/stored"
LAMP_RULES = {
    "initiatedAt(lit(A), T) :- happens(on(A), T)",
    "terminatedAt(lit(A), T) :- happens(off(A), T)",
}


def lamps(seed, length=60, start=0, lit=None, noise=0.0):
    """The text of a .db file. `lit` is carried from one call to the next."""
    dice, lit = random.Random(seed), set() if lit is None else lit
    lines = [f"Next({t + 1}, {t})" for t in range(start, start + length - 1)]
    for t in range(start, start + length):
        for lamp in "AB":
            if (lamp in lit) != (dice.random() < noise):
                lines.append(f"HoldsAt(lit({lamp}), {t})")
            if dice.random() < 0.4:
                event = dice.choice(["on", "off", "hum", "hum", "dust"])
                lines.append(f"Happens({event}({lamp}), {t})")
                {"on": lit.add, "off": lit.discard}.get(event, len)(lamp)
    return "\n".join(lines) + "\n"


def lamp_folder(folder, n=4, **options):
    return write(folder, {f"{seed}.db": lamps(seed, **options) for seed in range(n)})


def rules_of(model):
    return {rule for _, rule in model.rules_}
