# docs/operating.md has the steps. The two passwords, and any other RMS_ setting, go in .env.
name: rms

x-rms: &rms
  build:
    context: .
    args:
      PLUGINS: ${RMS_PLUGINS:-}
  env_file:
    - path: .env
      required: false
  environment:
    RMS_DATABASE_URL: postgresql://rms:${RMS_DATABASE_PASSWORD:?see docs/operating.md}@postgres:5432/rms
    RMS_BROKER_URL: redis://:${RMS_BROKER_PASSWORD:?see docs/operating.md}@redis:6379/0
  init: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging: &rotated
    driver: local

x-after-migration: &after-migration
  migrate:
    condition: service_completed_successfully
  redis:
    condition: service_healthy

services:
  postgres:
    image: postgres:17
    user: postgres
    environment:
      POSTGRES_USER: rms
      POSTGRES_DB: rms
      POSTGRES_PASSWORD: ${RMS_DATABASE_PASSWORD:?see docs/operating.md}
    command: [postgres, --max_connections=300]
    volumes:
      - database:/var/lib/postgresql/data
    shm_size: 256m
    healthcheck:
      # Over TCP, because the server that sets up a new volume answers on its socket alone.
      test: [CMD, pg_isready, --host=127.0.0.1, --port=5432, --username=rms]
      interval: 5s
      start_period: 60s
    restart: unless-stopped
    logging: *rotated

  # It saves nothing and needs no volume: the database is the truth.
  redis:
    image: redis:7.2
    user: redis
    environment:
      REDISCLI_AUTH: ${RMS_BROKER_PASSWORD:?see docs/operating.md}
    command: [redis-server, --port, "6379", --save, "", --requirepass, "${RMS_BROKER_PASSWORD:?see docs/operating.md}"]
    healthcheck:
      test: [CMD, redis-cli, -e, -p, "6379", ping]
      interval: 5s
    restart: unless-stopped
    logging: *rotated

  migrate:
    <<: *rms
    command: [rms, migrate]
    depends_on:
      postgres:
        condition: service_healthy

  api:
    <<: *rms
    command: [rms, api, --host, 0.0.0.0, --port, "8000"]
    ports:
      - ${RMS_PUBLISH:-8000}:8000
    depends_on: *after-migration
    healthcheck:
      test: [CMD, python, -c, "import httpx; httpx.get('http://127.0.0.1:8000/healthz', trust_env=False).raise_for_status()"]
      interval: 10s
      start_period: 60s
    restart: unless-stopped

  worker:
    <<: *rms
    command: [rms, worker]
    depends_on: *after-migration
    healthcheck:
      test: [CMD, rms, worker, --check]
      interval: 30s
      start_period: 120s
    restart: unless-stopped

volumes:
  database:
