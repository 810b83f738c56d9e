# From the repository's root:  docker build -f docker/Dockerfile --build-arg CUDA=13 -t gpulamcc .
# CuPy's wheels bring the CUDA libraries, so a slim image needs only the host's driver.
ARG PYTHON=3.12

FROM python:${PYTHON}-slim AS build
ARG CUDA=12
ARG EXTRAS=anndata,dask,formats,plot
# The compiler's version follows the base image's Debian release.
# hadolint ignore=DL3008
RUN apt-get update && apt-get install -y --no-install-recommends g++ && rm -rf /var/lib/apt/lists/*
WORKDIR /source
COPY pyproject.toml CMakeLists.txt README.md LICENSE ./
COPY kernels kernels
COPY gpulamcc gpulamcc
RUN python -m venv /opt/gpulamcc && /opt/gpulamcc/bin/pip install --no-cache-dir ".[cuda${CUDA},${EXTRAS}]"

FROM python:${PYTHON}-slim
COPY --from=build /opt/gpulamcc /opt/gpulamcc
RUN useradd --create-home --uid 1000 app && install -d -o app /data && install -d -m 1777 /cache
# Any --user can write the caches. A named volume on /cache keeps the compiled kernels.
ENV PATH=/opt/gpulamcc/bin:$PATH \
    NVIDIA_VISIBLE_DEVICES=all \
    NVIDIA_DRIVER_CAPABILITIES=compute,utility \
    CUPY_CACHE_DIR=/cache \
    MPLCONFIGDIR=/tmp/matplotlib
VOLUME /cache
USER 1000
WORKDIR /data
ENTRYPOINT ["gpulamcc"]
CMD ["--help"]
