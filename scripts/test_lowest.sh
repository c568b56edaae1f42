#!/usr/bin/env bash
# Run the tests, but for QGIS's, on the lowest versions that pyproject.toml admits. Needs Python 3.11.
set -euo pipefail
cd "$(dirname "$0")/.."
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

sed -n '/^dependencies/,/^test =/p' pyproject.toml | grep -oE '[a-z0-9-]+>=[0-9.]+' | sed 's/>=/==/' \
  >"$scratch/lowest.txt"
"${PYTHON:-python3}" -m venv "$scratch/venv"
"$scratch/venv/bin/python" -m pip install --quiet --no-compile --constraint "$scratch/lowest.txt" \
  --editable ".[test]"
NUMBA_CACHE_DIR="$scratch/numba" "$scratch/venv/bin/python" -m pytest -q -n 2 --ignore tests/test_qgis.py \
  --disable-warnings
