# From the project's root: docker build -f deploy/Dockerfile -t tailwatch:0.1.0 .
FROM python:3.11-slim-bookworm AS build
WORKDIR /build
COPY pyproject.toml README.md ./
COPY src src
RUN python -m venv /opt/tailwatch && /opt/tailwatch/bin/pip install --no-cache-dir .

FROM python:3.11-slim-bookworm
RUN groupadd --gid 10001 tailwatch \
    && useradd --uid 10001 --gid 10001 --home-dir /var/lib/tailwatch --shell /usr/sbin/nologin tailwatch \
    && install -d -o tailwatch -g tailwatch /var/lib/tailwatch /var/cache/tailwatch
COPY --from=build /opt/tailwatch /opt/tailwatch
# Compiled code is kept in the cache directory: on a volume, it spares each start the compiling.
ENV PATH=/opt/tailwatch/bin:$PATH \
    TAILWATCH_CACHE_DIR=/var/cache/tailwatch \
    TAILWATCH_HTTP__HOST=0.0.0.0
USER 10001:10001
WORKDIR /var/lib/tailwatch
EXPOSE 9464
HEALTHCHECK --interval=30s --timeout=10s --start-period=60s \
    CMD ["python", "-c", "import urllib.request; urllib.request.urlopen('http://127.0.0.1:9464/healthz', timeout=5)"]
ENTRYPOINT ["tailwatch"]
CMD ["run", "-c", "/etc/tailwatch/tailwatch.toml"]
