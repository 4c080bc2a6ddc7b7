# Any Debian-like image with Python 3.11 and its venv module will do.
ARG BASE_IMAGE=python:3.11.13-slim-bookworm

FROM ${BASE_IMAGE} AS build
WORKDIR /source
COPY requirements/serve.txt requirements.txt
RUN python3 -m venv /opt/cbpricer && /opt/cbpricer/bin/pip install --no-cache-dir -r requirements.txt
COPY pyproject.toml README.md LICENSE ./
COPY pricing_core pricing_core
COPY app app
COPY cbpricer cbpricer
RUN /opt/cbpricer/bin/pip install --no-cache-dir --no-deps .

FROM ${BASE_IMAGE}
COPY --from=build /opt/cbpricer /opt/cbpricer
ENV PATH=/opt/cbpricer/bin:$PATH \
    NUMBA_CACHE_DIR=/var/cache/cbpricer \
    CBPRICER_DATA_DIR=/var/lib/cbpricer
RUN useradd --uid 10001 --user-group --no-create-home --home-dir "$CBPRICER_DATA_DIR" cbpricer \
    && install -d -o cbpricer -g cbpricer "$NUMBA_CACHE_DIR" "$CBPRICER_DATA_DIR"
USER 10001:10001
WORKDIR /var/lib/cbpricer
# The kernels are compiled for what nearly every host has. On an older processor they compile again at start.
RUN NUMBA_CPU_NAME="$(if [ "$(uname -m)" = x86_64 ]; then echo x86-64-v3; else echo generic; fi)" \
    NUMBA_CPU_FEATURES="" python -m app.warming
EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=5s --start-period=120s \
    CMD ["python", "-c", "import http.client as h; c = h.HTTPConnection('127.0.0.1', 8000); c.request('GET', '/readyz'); exit(c.getresponse().status != 200)"]
CMD ["cbpricer", "serve", "--host", "0.0.0.0", "--port", "8000"]
