# From the repository's root: docker build -f deploy/Dockerfile -t checkback .
FROM python:3.11-slim-bookworm AS build
COPY . /src
RUN python -m venv /opt/checkback \
    && /opt/checkback/bin/pip install --no-cache-dir -c /src/constraints.txt /src

FROM python:3.11-slim-bookworm
RUN useradd --uid 10001 --user-group --no-create-home --home-dir /var/lib/checkback --shell /usr/sbin/nologin checkback \
    && install -d -o checkback -g checkback -m 700 /var/lib/checkback /var/backups/checkback \
    && install -d /etc/checkback
COPY --from=build /opt/checkback /opt/checkback
ENV PATH=/opt/checkback/bin:$PATH \
    PYTHONUNBUFFERED=1 \
    MPLCONFIGDIR=/tmp/matplotlib \
    CHECKBACK_DATA=/var/lib/checkback/data
USER 10001:10001
# Mount the folder with study.toml here.
WORKDIR /etc/checkback
VOLUME /var/lib/checkback
EXPOSE 8000
HEALTHCHECK --interval=30s --timeout=10s --start-period=60s \
    CMD ["python", "-c", "import http.client as h; c = h.HTTPConnection('127.0.0.1', 8000, timeout=8); c.request('GET', '/readyz'); raise SystemExit(c.getresponse().status != 200)"]
ENTRYPOINT ["checkback"]
CMD ["serve", "--host", "0.0.0.0"]
