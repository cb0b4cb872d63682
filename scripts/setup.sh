#!/usr/bin/env bash
# Make .venv, with pylogic, its development tools, SWI-Prolog and janus. Safe to repeat.
set -euo pipefail
cd "$(dirname "$0")/.."
source scripts/apt.sh

python=${PYTHON:-python3}
# janus records where its SWI-Prolog lives, so a built one needs a place that outlasts the checkout.
own_swipl=${XDG_DATA_HOME:-$HOME/.local/share}/pylogic/swipl

python_can_build_extensions() {
    command -v cc >/dev/null && "$python" -c '
import ensurepip, os, sysconfig
assert os.path.exists(sysconfig.get_path("include") + "/Python.h")' 2>/dev/null
}

janus_accepts() {
    "$1" -f none -g 'current_prolog_flag(version, V), V >= 90112' -t halt </dev/null >/dev/null 2>&1
}

find_swipl() {
    local candidate
    for candidate in .venv/bin/swipl "$(command -v swipl || true)" "$own_swipl/bin/swipl" /usr/bin/swipl; do
        if janus_accepts "$candidate"; then
            "$python" -c 'import os, sys; print(os.path.realpath(sys.argv[1]))' "$candidate"
            return
        fi
    done
    return 1
}

install_swipl() {
    command -v apt-get >/dev/null ||
        die "install SWI-Prolog 9.1.12 or later, then run this again: see docs/install.md"
    apt_update
    local packaged
    packaged=$(LC_ALL=C apt-cache policy swi-prolog-nox | sed -n 's/ *Candidate: \([0-9]\)/\1/p')
    if dpkg --compare-versions "${packaged:-0}" ge 9.1.12; then
        apt_install swi-prolog-nox
    else
        APT_IS_UPDATED=1 bash scripts/build-swipl.sh "$own_swipl"
    fi
}

python_can_build_extensions || apt_install build-essential ca-certificates python3 python3-dev python3-venv
"$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' ||
    die "$python is older than 3.11. Name another: make setup PYTHON=python3.11"

find_swipl >/dev/null || install_swipl
swipl=$(find_swipl) || die "no SWI-Prolog 9.1.12 or later was found after installing one"

wanted="$PWD $swipl $("$swipl" --version) $(cksum <pyproject.toml)"
if [ "$(cat .venv/installed 2>/dev/null)" = "$wanted" ]; then
    say "up to date"
    exit
fi

say "installing pylogic and its development tools into .venv"
"$python" -m venv .venv
ln -sf "$swipl" .venv/bin/swipl
.venv/bin/python -m pip install --quiet --editable '.[dev]'

say "building janus for $("$swipl" --version)"
# A cached wheel may be linked against another SWI-Prolog.
PATH="$PWD/.venv/bin:$PATH" .venv/bin/python -m pip install --quiet --no-cache-dir \
    --force-reinstall --no-deps --no-binary janus-swi 'janus-swi>=1.5.3'

echo "$wanted" >.venv/installed
say "done: run .venv/bin/pylogic"
