# From the top of the repository: docker build -f deploy/Dockerfile -t va-greeks:local .
FROM python:3.13-slim AS build
COPY pyproject.toml README.md LICENSE /src/
COPY esg /src/esg
COPY greeks /src/greeks
RUN python -m venv /opt/va-greeks \
    && /opt/va-greeks/bin/pip install --no-cache-dir "/src[s3]"

FROM python:3.13-slim
RUN groupadd --gid 10001 greeks \
    && useradd --uid 10001 --gid 10001 --create-home greeks \
    && install -d -o greeks -g greeks /var/cache/va-greeks /data
COPY --from=build /opt/va-greeks /opt/va-greeks
COPY deploy/dask.yaml /etc/va-greeks/dask.yaml

# Numba keys its cache on the processor. Naming one, here and at run time, makes the cache valid
# wherever the image runs. Every node must have this processor's instructions.
ARG CPU=x86-64-v3
ENV PATH=/opt/va-greeks/bin:$PATH \
    NUMBA_CACHE_DIR=/var/cache/va-greeks \
    NUMBA_CPU_NAME=$CPU \
    NUMBA_CPU_FEATURES=""

USER 10001:10001
WORKDIR /data
RUN greeks compile
CMD ["greeks", "--help"]
