#!/usr/bin/env bash
# Builds the Dockerfile and runs the image where there is no Docker engine and no image registry.
# The base image is a stand-in: Debian from debootstrap, with its Python, under python:slim's name.
# Usage, as root with buildah and debootstrap: docker/build_with_buildah.sh [12|13]
set -euo pipefail
cd "$(dirname "$0")/.."
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
export BUILDAH_ISOLATION=chroot
buildah() { command buildah --root "$scratch/store" --runroot "$scratch/run" --storage-driver vfs "$@"; }

debootstrap --variant=minbase --include=python3,python3-venv,python-is-python3,ca-certificates \
  bookworm "$scratch/base" > "$scratch/debootstrap.log"
rm -f "$scratch"/base/var/cache/apt/archives/*.deb
# pip must trust what this machine trusts.
cp /etc/ssl/certs/ca-certificates.crt "$scratch/base/etc/ssl/trusted.crt"
printf '[global]\ncert = /etc/ssl/trusted.crt\n' > "$scratch/base/etc/pip.conf"
base=$(buildah from scratch)
buildah add --quiet "$base" "$scratch/base" /
buildah config --env PATH=/usr/sbin:/usr/bin:/sbin:/bin "$base"
buildah commit --quiet --rm "$base" docker.io/library/python:3.11-slim

buildah build --pull-never --build-arg PYTHON=3.11 --build-arg "CUDA=${1:-12}" \
  -f docker/Dockerfile -t gpulamcc . > "$scratch/build.log" || { tail "$scratch/build.log"; exit 1; }
buildah images --format '{{.Name}} {{.Size}}'

install -d -o 1000 "$scratch/data"
printf 'a b 2\nb c 1\na c 1\nc d 0.5\nd e 3\n' > "$scratch/data/edges.txt"
container=$(buildah from --pull-never gpulamcc)
run() { buildah run --volume "$scratch/data:/data" "$container" -- "$@"; }
test "$(run id -u)" = 1000
run gpulamcc doctor
run gpulamcc cluster edges.txt --weights --objective modularity -o labels.csv --certificate proof.npz --plot
run gpulamcc verify edges.txt proof.npz --weights
run sh -c 'python -c "import anndata, gpulamcc.tl" && du -sm /opt/gpulamcc && pip list 2> /dev/null | grep -iE "^(anndata|cupy)"'
ls -l "$scratch/data"
