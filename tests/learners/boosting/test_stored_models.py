import json

import pytest
from support import ROOT, scores_in

STORED = ROOT / "tests" / "stored"


@pytest.mark.parametrize("kind", ["binary", "classes", "numbers"])
def test_format_version_1_gives_its_recorded_scores(kind, cli):
    recorded = json.loads((STORED / "boost-scores.json").read_text())[kind]
    scores = scores_in(cli("predict", STORED / f"boost-{kind}-1.pylogic", STORED / "boost.pl").out)
    assert {atom: scores[atom] for atom in recorded} == pytest.approx(recorded)
