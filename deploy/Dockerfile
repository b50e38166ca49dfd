# docker build -f deploy/Dockerfile -t reservoir-sweep:0.1.0 .
FROM python:3.11-slim-bookworm

# KubeRay's health checks call wget. Debian keeps only its newest version, so it cannot be pinned.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install -y --no-install-recommends wget \
    && rm -rf /var/lib/apt/lists/*

WORKDIR /source
COPY requirements/run.txt ./
RUN pip install --no-cache-dir --no-deps -r run.txt psycopg2-binary==2.9.10
COPY pyproject.toml README.md ./
COPY core core
COPY sweep sweep
# The empty bootstrap file keeps Ray from asking the cloud metadata addresses.
RUN pip install --no-cache-dir --no-deps . \
    && useradd --uid 1000 --create-home sweep \
    && echo '{}' > /home/sweep/ray_bootstrap_config.yaml \
    && install -d -o sweep -g sweep /runs /artifacts

ENV RAY_USAGE_STATS_ENABLED=0 \
    RAY_USAGE_STATS_REPORT_URL=http://127.0.0.1:9 \
    MLFLOW_DISABLE_TELEMETRY=true \
    SWEEP_RUNS=/runs
USER 1000:1000
WORKDIR /home/sweep
CMD ["sweep", "--help"]
