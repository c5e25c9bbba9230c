#!/usr/bin/env bash
# Makes the environment: on a DOLFINx that is installed already, or else with the DOLFINx wheel.
set -euo pipefail
venv=$1
tools=${2:-}  # Further extras, such as "test,lint".

# Prints the first Python on which the given code succeeds.
python_with() {
  for python in ${PYTHON:-python3 python3.12 python3.13 python3.14 /usr/bin/python3}; do
    if "$python" -c "$1" >/dev/null 2>&1; then echo "$python"; return; fi
  done
  return 1
}

if python=$(python_with "import dolfinx, slepc4py, sys; assert sys.prefix == sys.base_prefix"); then
  "$python" -m venv --system-site-packages "$venv"
  # DOLFINx was built against the system's own versions of these, so they must stay.
  grep -viE '^(numpy|scipy|mpi4py|cffi|pycparser|setuptools|contourpy|fenics-.*)==' \
    constraints.txt >"$venv/constraints.txt"
  extras=$tools
elif [[ $(uname -sm) == "Linux x86_64" ]] &&
  python=$(python_with "import ensurepip, sys; assert sys.version_info >= (3, 12)"); then
  "$python" -m venv "$venv"
  cp constraints.txt "$venv/constraints.txt"
  extras=dolfinx${tools:+,$tools}
else
  cat >&2 <<'MESSAGE'
There is no DOLFINx here, and its wheel needs Linux on x86-64 with Python 3.12 or newer.
Install such a Python (with its venv module), or DOLFINx itself, and run make again:
  conda:      conda env create -f environment.yml && conda activate tubular
  Debian 13:  apt install python3-dolfinx-real python3-slepc4py python3-venv python3-dev gcc
MESSAGE
  exit 2
fi
"$venv/bin/python" -m pip install -q -c "$venv/constraints.txt" -e ".${extras:+[$extras]}"
if [[ $tools == *lint* ]] && ! grep -q '^numpy==' "$venv/constraints.txt"; then
  # NumPy's annotations change with each version, so mypy reads those of the tested one.
  "$venv/bin/python" -m pip install -q --upgrade --target "$venv/for-mypy" -c constraints.txt numpy ||
    echo "mypy will read the system's NumPy, and may find errors that are not there." >&2
fi
# An editable install has no bytecode, which costs each start 0.4 s where Python may not write it.
"$venv/bin/python" -m compileall -q tubular cstr
