#!/usr/bin/env bash
# Runs the conformance checks beside a torch that torchaudio imports with. CI leaves this out,
# because on Linux that torch is a download of several GB.
#
#     plugins/torchaudio/check.sh [VENV]
set -euo pipefail
root=$(cd "$(dirname "$0")/../.." && pwd)
venv=${1:-$root/.venv-torchaudio}

[ -d "$venv" ] || python3 -m venv "$venv"
"$venv/bin/pip" install --quiet torch==2.9.1 'torchaudio==2.9.*' \
  --editable "$root" --editable "$root/plugins/torchaudio"
"$venv/bin/zoo" check torchaudio-griffinlim
