"""Write examples/family_graph: invented families, with birth dates.

A person's nationality is a parent's, `elder_sibling` needs the dates, and an heir is the eldest
child. A tenth of those three relations is held out for validation, and a tenth for testing.
"""

import random
from pathlib import Path

NAMES = """
    ann bob cai dee eli fay gus hal ida jon kim lea max nia oli pam quin ray sue tom uma vic wes
    xia yan zoe abe bea cyd dan eva fox gil hew ivy joy kit lou mia ned ora pia rex sal ted una
    val wyn yul zed ada ben cat dov ena finn gia hugo ines jude kara liv milo nell otto pax rita
    sam tess ugo vera walt yara zack alma bram cleo dirk elsa ford
""".split()
COUNTRIES = ["chile", "ghana", "india", "norway"]


def main() -> None:
    dice = random.Random(3)
    names, born, facts, targets = iter(NAMES), {}, [], []

    def add_person(country: str, year: int, generations_left: int) -> str:
        person = next(names)
        born[person] = f"{year}-{dice.randint(1, 12):02}-{dice.randint(1, 28):02}"
        targets.append((person, "nationality", country))
        ages = sorted(dice.sample(range(20, 40), 3 * bool(generations_left)))
        children = [add_person(country, year + age, generations_left - 1) for age in ages]
        facts.extend((person, "parent", child) for child in children)
        targets.extend((person, "heir", child) for child in children[:1])
        for place, child in enumerate(children):
            targets.extend((child, "elder_sibling", elder) for elder in children[:place])
        return person

    for family in range(6):
        add_person(COUNTRIES[family % len(COUNTRIES)], dice.randint(1900, 1950), 2)
    dice.shuffle(targets)
    tenth = len(targets) // 10
    files = {
        "test": targets[:tenth],
        "valid": targets[tenth : 2 * tenth],
        "train": facts + targets[2 * tenth :],
        "born": [(person, "born", date) for person, date in born.items()],
    }
    for name, rows in files.items():
        path = Path(__file__).with_suffix("") / f"{name}.txt"
        path.write_text("".join("\t".join(row) + "\n" for row in sorted(rows)))


if __name__ == "__main__":
    main()
