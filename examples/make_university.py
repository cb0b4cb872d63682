"""Write examples/university: two made-up departments, one to learn from and one to test on.

Students tend to publish with their adviser, to assist in the adviser's courses, and to share the
adviser's field. None of these signs is certain. Every pair that is not listed is a negative.
"""

import random
from pathlib import Path

FIELDS = ["databases", "logic", "robotics", "vision"]
DEPARTMENTS = {
    "train": (
        "alma boris celia dario edith felix gwen hiro ines jonas karin luis",
        "abe bea cai dev eli fay gus hal ida jon kim lou mae ned ola pia quin raj sam tia uma vic"
        " wes xia yan zoe amy ben cleo dan eve finn gia hugo iris jay kai lea max nia",
    ),
    "test": (
        "bob carol dmitri elena farid greta",
        "ann bo cy dee ed flo gil hana ian jo ken liv mo nell oz pat ruth sid tom una",
    ),
}
MODES = """\
// + is a variable that the rule already has, - may be a new one, and # is a constant.
mode: advised_by(+person, +person).
mode: author(-paper, +person).
mode: author(+paper, -person).
mode: teaches(+person, -course).
mode: assists(+person, -course).
mode: field(+person, -field).
mode: rank(+person, #rank).
mode: year(+person, -year).
"""


def department(professors: list[str], students: list[str], dice: random.Random) -> dict:
    fields = {name: FIELDS[number % len(FIELDS)] for number, name in enumerate(professors)}
    facts, advisers, papers = [], {}, []
    for name in professors:
        facts += [
            f"rank({name}, {dice.choice(['assistant', 'full'])})",
            f"field({name}, {fields[name]})",
        ]
        facts.append(f"teaches({name}, cs{100 + professors.index(name)})")
    for name in students:
        adviser = advisers[name] = "bob" if name == "ann" else dice.choice(professors)

        def usually(chance: float, adviser: str = adviser) -> str:
            return adviser if dice.random() < chance else dice.choice(professors)

        year = 4 if name == "ann" else dice.randint(1, 6)
        facts += [f"year({name}, {year})", f"field({name}, {fields[usually(0.85)]})"]
        if dice.random() < 0.7:
            facts.append(f"assists({name}, cs{100 + professors.index(usually(0.6))})")
        papers += [(name, usually(0.75)) for _ in range(dice.randint(year // 2, year))]
    facts += [
        f"author(p{number}, {name})" for number, names in enumerate(papers, 1) for name in names
    ]
    return {
        "facts": sorted(facts, key=lambda fact: fact.partition("(")[0]),
        "pos": [f"advised_by({student}, {adviser})" for student, adviser in advisers.items()],
    }


def main() -> None:
    root = Path(__file__).parent / "university"
    dice = random.Random(1)
    for part, (professors, students) in DEPARTMENTS.items():
        (root / part).mkdir(parents=True, exist_ok=True)
        for role, atoms in department(professors.split(), students.split(), dice).items():
            (root / part / f"{part}_{role}.txt").write_text("".join(f"{atom}.\n" for atom in atoms))
    (root / "background.txt").write_text(MODES)


if __name__ == "__main__":
    main()
