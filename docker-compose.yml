# Needs TILTPROOF_API_KEYS and POSTGRES_PASSWORD, in the environment or in .env.
# See docs/reference/operations.md.

x-settings: &settings
  TILTPROOF_DATABASE_URL: postgresql://tiltproof@postgres/tiltproof
  # Outside the URL, where a password would need escaping.
  PGPASSWORD: ${POSTGRES_PASSWORD:?set it to a random secret}
  TILTPROOF_REDIS_URL: redis://redis:6379/0
  TILTPROOF_QUEUE: redis

x-tiltproof: &tiltproof
  build: .
  init: true
  restart: unless-stopped
  # The server gives the requests under way 30 seconds.
  stop_grace_period: 40s
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  depends_on:
    postgres: {condition: service_healthy}
    redis: {condition: service_healthy}

services:
  api:
    <<: *tiltproof
    command: [serve, --host, 0.0.0.0, --port, "8000", --workers, "${API_WORKERS:-2}"]
    environment:
      <<: *settings
      TILTPROOF_API_KEYS: ${TILTPROOF_API_KEYS:?set it to a random key followed by :write}
    ports: ["${API_ADDRESS:-127.0.0.1}:${API_PORT:-8000}:8000"]

  worker:
    <<: *tiltproof
    command: [worker, --metrics-host, 0.0.0.0, --metrics-port, "8001"]
    environment: *settings
    # The image's check asks the API, which a worker does not serve.
    healthcheck: {disable: true}

  postgres:
    image: postgres:17
    restart: unless-stopped
    environment:
      POSTGRES_USER: tiltproof
      POSTGRES_DB: tiltproof
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it to a random secret}
    volumes: ["postgres:/var/lib/postgresql/data"]
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, tiltproof]
      interval: 5s
      retries: 12

  redis:
    image: redis:7
    restart: unless-stopped
    # Fits have an expiry and the queue has none, so only fits are evicted.
    command: [redis-server, --maxmemory, 1gb, --maxmemory-policy, volatile-lru]
    volumes: ["redis:/data"]
    healthcheck:
      test: [CMD, redis-cli, ping]
      interval: 5s
      retries: 12

volumes:
  postgres:
  redis:
