"""Write examples/office and examples/pumps: two event streams whose labels follow planted rules.

Run it from the root of the checkout. The same files come out every time.
"""

import itertools
import random
from collections.abc import Iterator
from pathlib import Path

HERE = Path(__file__).parent


def office(seed: int, length: int) -> Iterator[str]:
    """Plain Prolog facts, for the built-in Event Calculus.

    Someone is inside a room from entering it until leaving it, or until the alarm sounds.
    A room is lit when its switch is pressed in the dark, until its timer runs out.
    """
    dice = random.Random(seed)
    people, rooms = ("ann", "bob"), ("lab", "hall")
    holding: set[str] = set()
    lines: dict[str, list[str]] = {"happensAt": [], "dark": [], "holdsAt": []}
    for time in range(length):
        lines["holdsAt"] += [f"holdsAt({fluent}, {time})." for fluent in sorted(holding)]
        is_dark = time % 20 < 9
        lines["dark"] += [f"dark({time})."] * is_dark
        events, started, ended = [], set(), set()
        for room in rooms:
            for person in people:
                fluent = f"inside({person}, {room})"
                if dice.random() < 0.07:
                    is_inside = fluent in holding
                    events.append(f"{'leave' if is_inside else 'enter'}({person}, {room})")
                    (ended if is_inside else started).add(fluent)
            if (roll := dice.random()) < 0.2:
                events.append(f"press({room})")
                started |= {f"lit({room})"} if is_dark else set()
            elif roll < 0.32:
                events.append(f"timer({room})")
                ended.add(f"lit({room})")
        events += [f"cough({person})" for person in people if dice.random() < 0.1]
        if not events and dice.random() < 0.12:
            events.append("alarm")
            ended |= {fluent for fluent in holding if fluent.startswith("inside")}
        lines["happensAt"] += [f"happensAt({event}, {time})." for event in events]
        holding = (holding | started) - ended
    lines["happensAt"].append(f"happensAt(closing, {length - 1}).")
    for group in lines.values():
        yield from group


def pumps(seed: int, length: int = 50) -> Iterator[str]:
    """One .db file, for the axioms in pumps/theory.mln.

    A pump trips on a surge while its load is high, or when the pump that feeds it leaks.
    It is reset when an engineer visits it.
    """
    dice = random.Random(seed)
    names = dice.sample(["P1", "P2", "P3", "P4", "P5", "P6"], 4)
    feeds = list(itertools.pairwise(names))
    workers = dice.sample(["Ada", "Ben", "Cal", "Dee", "Eve"], 3)
    yield from (f"Feeds({upper}, {lower})" for upper, lower in feeds)
    yield from (f"Engineer({worker})" for worker in workers[:2])
    yield "Start(0)"
    down: set[str] = set()
    for time in range(length):
        yield from (f"Down({pump}, {time})" for pump in sorted(down))
        tripped, reset = set(), set()
        if is_surge := dice.random() < 0.2:
            yield f"Surge({time})"
        for pump in names:
            if dice.random() < 0.4:
                level = dice.choice(["High", "Low"])
                yield f"Load({pump}, {level}, {time})"
                tripped |= {pump} if is_surge and level == "High" else set()
            if dice.random() < 0.05:
                yield f"Leak({pump}, {time})"
                tripped |= {lower for upper, lower in feeds if upper == pump}
        for pump in names:
            if pump not in tripped and dice.random() < 0.2:
                worker = dice.choice(workers)
                yield f"Visit({worker}, {pump}, {time})"
                reset |= {pump} if worker in workers[:2] else set()
        down = (down | tripped) - reset


def write(path: Path, lines: Iterator[str]) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("".join(f"{line}\n" for line in lines))


def main() -> None:
    write(HERE / "office/train/events.pl", office(0, 300))
    write(HERE / "office/test/events.pl", office(1, 80))
    for day in range(1, 7):
        write(HERE / f"pumps/train/day{day}.db", pumps(day))
    write(HERE / "pumps/test/day7.db", pumps(7))


if __name__ == "__main__":
    main()
