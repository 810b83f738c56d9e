#!/usr/bin/env bash
# Replays the Dockerfile's COPY and pip steps in a scratch folder, where no Docker engine runs.
# Usage: docker/replay.sh [12|13]. It downloads the CUDA libraries, which take gigabytes.
set -euo pipefail
cd "$(dirname "$0")/.."
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

mkdir "$scratch/source"
grep '^COPY [^-]' docker/Dockerfile | while read -r -a words; do
  cp -r "${words[@]:1:${#words[@]}-2}" "$scratch/source/${words[-1]}"
done
export CUDA=${1:-12} EXTRAS
EXTRAS=$(sed -n 's/^ARG EXTRAS=//p' docker/Dockerfile)
install=$(sed -n "s|/opt/gpulamcc|$scratch/opt|g; s/^RUN python -m venv/python3 -m venv/p" docker/Dockerfile)
(cd "$scratch/source" && bash -c "$install")

rm -r "$scratch/source"
cd "$scratch"
opt/bin/gpulamcc doctor
opt/bin/gpulamcc cluster example:
