FROM python:3.11.13-slim-bookworm

# LightGBM needs OpenMP.
RUN apt-get update \
    && apt-get install --yes --no-install-recommends libgomp1 \
    && rm -rf /var/lib/apt/lists/*

COPY pyproject.toml constraints.txt README.md /source/
COPY cpfr_batch /source/cpfr_batch
RUN pip install --no-cache-dir --constraint /source/constraints.txt "/source[dask,delta,s3]" \
    && rm -rf /source

RUN useradd --create-home --uid 10001 cpfr
USER 10001
WORKDIR /home/cpfr
COPY --chown=10001 prefect.yaml ./
COPY --chown=10001 flows flows
COPY --chown=10001 configs configs

ENV DO_NOT_TRACK=1 PREFECT_SERVER_ANALYTICS_ENABLED=false
# For a worker: prefect worker start --pool cpfr --type process
CMD ["cpfr", "--help"]
