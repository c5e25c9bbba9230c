#!/usr/bin/env bash
# Installs the project as a user would, into a new environment outside the checkout, and runs it.
# Usage: tools/check_install.sh VENV [wheel|git]. VENV is the environment that `make setup` made.
set -euo pipefail
venv=$(realpath "$1") root=$PWD scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

extra="[dolfinx]" site=()
if grep -q "include-system-site-packages = true" "$venv/pyvenv.cfg"; then
  extra="" site=(--system-site-packages)
fi
"$venv/bin/python" -m venv "${site[@]}" "$scratch/env"
export PATH="$scratch/env/bin:$PATH"
if [[ ${2:-wheel} == git ]]; then
  # An older pip refuses a file URL with no host.
  requirement="tubular-reactor$extra @ git+file://localhost$root"
else
  # A copy keeps the build's leftovers, and the checkout's, out of the wheel.
  git ls-files -z | xargs -0 cp -P --parents -t "$(mktemp -d "$scratch/source.XXXX")"
  pip wheel -q --no-deps -w "$scratch" "$scratch"/source.*
  requirement="$(echo "$scratch"/*.whl)$extra"
fi
cd "$scratch"
pip install -q --no-compile -c "$venv/constraints.txt" "$requirement"

tubular new availability
mpirun -n 2 tubular run availability.toml
tubular new u-bend
tubular run u-bend.toml --set time.end=1 --no-report
tubular new phosphine
tubular optimise phosphine.toml --minimise tube.length --vary tube.length=1:10 \
  --limit conversion_PH3=0.8 --no-report
tubular new thermocouples
tubular run thermocouples.toml --set time.end=10 --no-report
cstr new tank-network
cstr run tank-network.toml --no-report
cstr new gas-oil
cstr fit gas-oil.toml gas-oil.csv --parameter reactions.0.pre_exponential --no-report
test -s availability.out/report.html
