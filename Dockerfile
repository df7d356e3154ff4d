FROM python:3.11-slim

ENV PYTHONUNBUFFERED=1 \
    OPENBLAS_NUM_THREADS=1 \
    NUMBA_CACHE_DIR=/var/cache/tiltproof \
    TILTPROOF_DATABASE_URL=sqlite:////data/tiltproof.db

RUN useradd --uid 10001 --create-home tiltproof \
    && install -d -o tiltproof -g tiltproof /data /var/cache/tiltproof

COPY pyproject.toml constraints.txt README.md /src/
COPY app /src/app
COPY client/tiltproof_client /src/client/tiltproof_client
COPY schemas /src/schemas
COPY services /src/services
COPY solvers /src/solvers
COPY src/tiltproof /src/src/tiltproof
RUN pip install --no-cache-dir --constraint /src/constraints.txt /src

USER 10001
WORKDIR /data
# As the run user, who can then mend the cache or add to it.
RUN ["tiltproof", "compile"]

VOLUME /data
EXPOSE 8000
# On another model of processor than the builder's, the first start compiles again.
HEALTHCHECK --interval=10s --timeout=5s --start-period=300s --retries=6 \
    CMD ["python", "-c", "import http.client as h, sys; c = h.HTTPConnection('127.0.0.1:8000', timeout=4); c.request('GET', '/health/ready'); sys.exit(c.getresponse().status != 200)"]

ENTRYPOINT ["tiltproof"]
CMD ["serve", "--host", "0.0.0.0", "--port", "8000"]
