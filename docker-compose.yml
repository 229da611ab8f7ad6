# Put POSTGRES_PASSWORD, REDIS_PASSWORD and NANORING_ADMIN_TOKEN in a file .env beside this one, each
# from `openssl rand -hex 24`. Then `docker compose up -d`, with `--profile gpu` for the GPUs.
name: nanoring

x-environment: &environment
  NANORING_DATABASE_URL: postgresql://nanoring:${POSTGRES_PASSWORD:?set it in .env}@postgres/nanoring
  NANORING_BROKER_URL: redis://:${REDIS_PASSWORD:?set it in .env}@redis/0
  NANORING_STORE_DIR: /data/store

x-nanoring: &nanoring
  build: .
  init: true
  restart: unless-stopped
  environment: *environment
  volumes: ["store:/data"]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  depends_on:
    migrate: {condition: service_completed_successfully}
    redis: {condition: service_healthy}

x-worker: &worker
  <<: *nanoring
  stop_grace_period: 30s
  healthcheck:
    test: [CMD, nanoring, doctor, --worker]
    interval: 1m
    timeout: 30s
    start_period: 2m

# A container sees only its own GPU, which is cuda:0 to it.
x-gpu-worker: &gpu-worker
  <<: *worker
  profiles: [gpu]
  build:
    context: .
    args:
      CUDA: ${NANORING_CUDA:-cuda12}
  command: [nanoring, worker, --device, "cuda:0"]

services:
  postgres:
    image: postgres:17
    user: postgres
    restart: unless-stopped
    environment:
      POSTGRES_USER: nanoring
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in .env}
    volumes: ["postgres:/var/lib/postgresql/data"]
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, nanoring]
      interval: 5s
      start_period: 1m

  redis:
    image: redis:7
    user: redis
    restart: unless-stopped
    command: [redis-server, --appendonly, "yes", --requirepass, "${REDIS_PASSWORD:?set it in .env}"]
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?set it in .env}
    volumes: ["redis:/data"]
    healthcheck:
      test: [CMD-SHELL, redis-cli ping | grep -q PONG]
      interval: 5s

  migrate:
    <<: *nanoring
    restart: "no"
    command: [nanoring, migrate]
    depends_on:
      postgres: {condition: service_healthy}

  api:
    <<: *nanoring
    command: [nanoring, api, --host, 0.0.0.0, --port, "8850"]
    environment:
      <<: *environment
      NANORING_ADMIN_TOKEN: ${NANORING_ADMIN_TOKEN:?set it in .env}
    ports: ["${NANORING_PUBLISH:-127.0.0.1:8850}:8850"]
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as u; u.urlopen('http://127.0.0.1:8850/healthz')"]
      interval: 10s
      start_period: 30s

  worker:
    <<: *worker
    command: [nanoring, worker, --device, cpu]

  # One entry for each GPU of the host.
  gpu0:
    <<: *gpu-worker
    deploy:
      resources:
        reservations:
          devices: [{driver: nvidia, device_ids: ["0"], capabilities: [gpu]}]

  gpu1:
    <<: *gpu-worker
    deploy:
      resources:
        reservations:
          devices: [{driver: nvidia, device_ids: ["1"], capabilities: [gpu]}]

volumes:
  postgres:
  redis:
  store:
