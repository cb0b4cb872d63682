"""Run the SRLBoost jar that PyPI's srlearn ships, with srlearn's settings."""

import re
import subprocess
import sys
import zipfile
from pathlib import Path
from typing import NamedTuple

from sklearn.metrics import average_precision_score, roc_auc_score

from benchmarks._tools import ROOT, Run, run

_SETTINGS = {"nodeSize": 2, "maxTreeDepth": 3, "numOfClauses": 100, "numOfCycles": 100}
_SECONDS = {"day": 86_400, "hour": 3600, "minute": 60, "second": 1, "millisecond": 0.001}


class Result(NamedTuple):
    process: Run
    training_seconds: float = 0.0
    roc_auc: float = 0.0
    average_precision: float = 0.0


def _jars() -> Path:
    folder = ROOT / "build" / "srlearn"
    if not (folder / "srlearn" / "SRLBoost.jar").exists():
        download = ["pip", "download", "--quiet", "--no-deps", "-d", folder, "srlearn==0.5.5"]
        subprocess.run([sys.executable, "-m", *download], check=True, stderr=subprocess.DEVNULL)
        with zipfile.ZipFile(next(folder.glob("*.whl"))) as wheel:
            wheel.extractall(folder, [name for name in wheel.namelist() if name.endswith(".jar")])
    return folder / "srlearn"


def learn_and_score(
    fold: Path, target: str, modes: list[str], work: Path, timeout: float
) -> Result:
    background = [f"setParam: {name}={value}." for name, value in _SETTINGS.items()]
    background += ["usePrologVariables: true.", *(f"mode: {mode}." for mode in modes)]
    for part in ("train", "test"):
        (work / part).mkdir()
        (work / part / f"{part}_bk.txt").write_text("\n".join(background) + "\n")
        for role in ("facts", "pos", "neg"):
            lines = (fold / part / f"{part}_{role}.txt").read_text().splitlines()
            kept = [line for line in lines if role == "facts" or line.startswith(f"{target}(")]
            (work / part / f"{part}_{role}.txt").write_text("\n".join(kept) + "\n")
    java = ["java", "-jar", _jars() / "SRLBoost.jar", "-target", target, "-trees", 10]
    process = run(*java, "-l", "-train", work / "train", "-negPosRatio", 2, timeout=timeout)
    if not process.finished:
        return Result(process)
    stated = process.output.rpartition("Total learning time")[2].partition("\n")[0]
    units = re.findall(rf"([0-9.]+) ({'|'.join(_SECONDS)})", stated.replace(",", ""))
    run(
        *java, "-i", "-test", work / "test", "-model", work / "train/models", "-aucJarPath", _jars()
    )
    # A negative is listed as !atom, with the probability that it is false.
    lines = (work / "test" / f"results_{target}.db").read_text().splitlines()
    truth = [not line.startswith("!") for line in lines]
    listed = [float(line.split()[-1]) for line in lines]
    scores = [value if is_true else 1 - value for value, is_true in zip(listed, truth, strict=True)]
    scores = [round(score, 12) for score in scores]  # or 1 - (1 - p) would break its ties
    seconds = sum(float(amount) * _SECONDS[unit] for amount, unit in units)
    return Result(
        process, seconds, roc_auc_score(truth, scores), average_precision_score(truth, scores)
    )
