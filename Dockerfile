FROM python:3.11-slim

COPY . /tmp/source
RUN pip install --no-cache-dir /tmp/source && rm -r /tmp/source \
    && useradd --create-home --uid 1000 yagitrack

USER yagitrack
WORKDIR /home/yagitrack
# Compile now, so that the container starts quickly.
RUN python -c "from yagitrack.app import warm_up; warm_up()"

EXPOSE 8050
HEALTHCHECK --interval=30s --timeout=5s --start-period=20s \
    CMD ["python", "-c", "import urllib.request; urllib.request.urlopen('http://127.0.0.1:8050/health', timeout=4)"]
CMD ["yagitrack", "serve", "--host", "0.0.0.0", "--port", "8050", "--no-browser"]
