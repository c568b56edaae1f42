#!/usr/bin/env bash
# Install a built wheel, then the git repository, outside the checkout, and run the demo from each.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

"$root/.venv/bin/python" -m build --outdir dist "$root" >build.log 2>&1 || { cat build.log; exit 1; }
"${PYTHON:-python3}" -m venv venv
for source in dist/*.whl "git+file://$root"; do
  venv/bin/python -m pip install --quiet --constraint "$root/constraints.txt" "$source"
  venv/bin/geobiomass demo --output demo >/dev/null
  test -s demo/carbon.png
  echo "The demo ran from $source"
  venv/bin/python -m pip uninstall --quiet --yes geobiomass
  rm -r demo
done
