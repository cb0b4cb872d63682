import subprocess
import sys

from support import ROOT

SCRIPT = """
import gc, resource, pylogic
from support import has_smoking_friend, planted

for seed in range(120):
    modes = ["ill(+p)", "exposed(+p)", "friend(+p,-p)", "rich(+p)"]
    rule = "exposed(P) :- friend(P, F), smokes(F)."
    examples = planted(seed, has_smoking_friend, 300, rule, modes)
    pylogic.BoostedTreesClassifier(n_estimators=2).fit(examples).predict(examples)
    if seed in (19, 119):
        gc.collect()
        print(int(open("/proc/self/statm").read().split()[1]) * resource.getpagesize())
"""


def test_a_hundred_fits_do_not_grow_the_process():
    printed = subprocess.check_output([sys.executable, "-c", SCRIPT], cwd=ROOT / "tests")
    warmed_up, after = map(int, printed.split())
    assert after - warmed_up < 10_000_000
