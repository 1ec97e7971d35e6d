# Needs POSTGRES_PASSWORD and REDIS_PASSWORD, and an API key: see docs/deployment.md.
name: maintopt

x-maintopt: &maintopt
  build: .
  init: true
  environment:
    MAINTOPT_DATABASE_URL: postgresql://maintopt@postgres:5432/maintopt
    PGPASSWORD: ${POSTGRES_PASSWORD:?set it in .env}
    MAINTOPT_BROKER_URL: redis://:${REDIS_PASSWORD:?set it in .env}@redis:6379/0
    # Empty means the default.
    MAINTOPT_TIME_LIMIT_SECONDS: ${MAINTOPT_TIME_LIMIT_SECONDS:-}
    MAINTOPT_LEASE_SECONDS: ${MAINTOPT_LEASE_SECONDS:-}
    MAINTOPT_MAX_ATTEMPTS: ${MAINTOPT_MAX_ATTEMPTS:-}
    MAINTOPT_MAX_BODY_BYTES: ${MAINTOPT_MAX_BODY_BYTES:-}

services:
  migrate:
    <<: *maintopt
    command: ["maintopt", "migrate"]
    depends_on:
      postgres:
        condition: service_healthy

  api:
    <<: *maintopt
    command: ["maintopt", "serve", "--host", "0.0.0.0", "--port", "8000"]
    ports:
      # The service speaks plain HTTP. Put a proxy with TLS in front of it for other machines.
      - "127.0.0.1:8000:8000"
    depends_on: &migrated
      migrate:
        condition: service_completed_successfully
      redis:
        condition: service_healthy
    healthcheck:
      test:
        - CMD
        - python
        - -c
        - import httpx; httpx.get("http://127.0.0.1:8000/readyz", trust_env=False).raise_for_status()
      interval: 10s
      timeout: 10s
      start_period: 30s
    restart: unless-stopped

  worker:
    <<: *maintopt
    command: ["maintopt", "worker"]
    depends_on: *migrated
    volumes:
      - kernels:/var/cache/maintopt
    healthcheck:
      # A worker touches this file after each sweep of the database, once its kernels are loaded.
      test: ["CMD-SHELL", "find \"$$MAINTOPT_DATA_DIR/worker-alive\" -mmin -1 | grep -q ."]
      interval: 10s
      timeout: 5s
      start_period: 5m
    restart: unless-stopped

  postgres:
    image: postgres:15
    environment:
      POSTGRES_USER: maintopt
      POSTGRES_DB: maintopt
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in .env}
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      # Over TCP, since the server that sets up a new volume listens only on a Unix socket.
      test: ["CMD", "pg_isready", "--host", "127.0.0.1", "--port", "5432", "--username", "maintopt"]
      interval: 5s
      timeout: 5s
      start_period: 30s
    restart: unless-stopped

  redis:
    image: redis:7
    # The queue of record is in Postgres, so Redis keeps nothing on disk.
    command: ["redis-server", "--port", "6379", "--save", "", "--requirepass", "${REDIS_PASSWORD:?set it in .env}"]
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?set it in .env}
    healthcheck:
      test: ["CMD-SHELL", "redis-cli -p 6379 ping | grep -q PONG"]
      interval: 5s
      timeout: 5s
    restart: unless-stopped

volumes:
  database:
  kernels:
