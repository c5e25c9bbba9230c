#!/usr/bin/env bash
# Tests the least versions that pyproject.toml allows, on the DOLFINx wheel, in VENV-minimums.
# Usage: tools/check_minimums.sh VENV. VENV is the environment that `make setup` made.
set -euo pipefail
venv=$1-minimums

"$1/bin/python" -m venv --clear "$venv"
"$venv/bin/python" -m tools.minimums >"$venv/minimums.txt"
# What these versions depend on is left to pip, as it would be for a user.
"$venv/bin/python" -m pip install -q --no-compile -c "$venv/minimums.txt" -e ".[dolfinx,test]"

# Between them these use every dependency: cases and units, mechanisms, mesh files, both
# reactors, result files and reports, and the commands, on two ranks too.
"$venv/bin/python" -m pytest tests/case tests/meshing/test_files.py tests/results/test_files.py \
  tests/results/test_stored.py tests/commands/test_commands.py
