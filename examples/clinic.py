"""Write a made-up clinic as a SQLite database: `python examples/clinic.py [FILE]`.

A patient is likely to be readmitted if some visit had an HbA1c result above 8.5, or if they take
more than 40 mg of an anticoagulant. The newest patients have no outcome yet.
"""

import datetime
import random
import sqlite3
import sys
from contextlib import closing
from pathlib import Path

SCHEMA = """
CREATE TABLE patient (
    id INTEGER PRIMARY KEY, name TEXT NOT NULL, age INTEGER, smoker BOOLEAN, readmitted BOOLEAN);
CREATE TABLE doctor (id INTEGER PRIMARY KEY, specialty TEXT NOT NULL);
CREATE TABLE drug (id INTEGER PRIMARY KEY, family TEXT NOT NULL);
CREATE TABLE visit (
    id INTEGER PRIMARY KEY, patient_id INTEGER NOT NULL REFERENCES patient,
    doctor_id INTEGER REFERENCES doctor, day DATE NOT NULL);
CREATE TABLE lab (
    id INTEGER PRIMARY KEY, visit_id INTEGER NOT NULL REFERENCES visit,
    test TEXT NOT NULL, result NUMERIC);
CREATE TABLE takes (
    patient_id INTEGER REFERENCES patient, drug_id INTEGER REFERENCES drug, dose INTEGER,
    PRIMARY KEY (patient_id, drug_id));
"""
SPECIALTIES = ["cardiology", "endocrinology", "general"]
FAMILIES = ["antibiotic", "anticoagulant", "painkiller", "statin"]
TESTS = {"hba1c": (6.9, 1.3), "calcium": (9.4, 0.6), "white_cells": (7.5, 2.2)}  # mean, spread
N_NEW = 10


def clinic(n_patients: int = 400, seed: int = 0) -> dict[str, list[tuple]]:
    """Each table's rows, in an order in which they can be inserted."""
    dice = random.Random(seed)
    doctors = [(number, SPECIALTIES[number % 3]) for number in range(1, 10)]
    drugs = [(number, FAMILIES[number % 4]) for number in range(1, 17)]
    patients, visits, labs, takes = [], [], [], []
    for patient in range(1, n_patients + 1):
        is_at_risk = False
        for _ in range(dice.randint(1, 4)):
            day = datetime.date(2023, 1, 1) + datetime.timedelta(dice.randrange(700))
            doctor = dice.choice(doctors)[0] if dice.random() < 0.9 else None
            visits.append((len(visits) + 1, patient, doctor, day.isoformat()))
            for test in dice.sample(sorted(TESTS), 2):
                result = round(dice.gauss(*TESTS[test]), 1)
                labs.append((len(labs) + 1, len(visits), test, result))
                is_at_risk |= test == "hba1c" and result > 8.5
        for drug, family in dice.sample(drugs, dice.randint(0, 3)):
            dose = dice.choice([5, 10, 20, 40, 60, 80])
            takes.append((patient, drug, dose))
            is_at_risk |= family == "anticoagulant" and dose > 40
        age = dice.randint(25, 90) if dice.random() < 0.95 else None
        readmitted = dice.random() < (0.95 if is_at_risk else 0.03)
        outcome = readmitted if patient <= n_patients - N_NEW else None
        patients.append((patient, f"Patient {patient}", age, dice.random() < 0.25, outcome))
    return {
        "patient": patients,
        "doctor": doctors,
        "drug": drugs,
        "visit": visits,
        "lab": labs,
        "takes": takes,
    }


def write(path: Path, n_patients: int = 400, seed: int = 0) -> None:
    with closing(sqlite3.connect(path)) as database, database:
        database.executescript(SCHEMA)
        for table, rows in clinic(n_patients, seed).items():
            marks = ", ".join("?" * len(rows[0]))
            database.executemany(f"INSERT INTO {table} VALUES ({marks})", rows)


if __name__ == "__main__":
    destination = Path(sys.argv[1] if len(sys.argv) > 1 else "clinic.db")
    if destination.exists():
        sys.exit(f"{destination} already exists")
    write(destination)
