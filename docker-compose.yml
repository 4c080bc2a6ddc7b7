name: cbpricer

services:
  api: &app
    build:
      context: .
      dockerfile: docker/Dockerfile
    ports:
      # Loopback, unless CBPRICER_PUBLISH says otherwise. Set CBPRICER_API_KEYS with it.
      - "${CBPRICER_PUBLISH:-127.0.0.1:8000}:8000"
    environment:
      CBPRICER_REDIS_URL: redis://store:6379/0
      CBPRICER_CACHE_URL: redis://cache:6379/0
      CBPRICER_API_KEYS: "${CBPRICER_API_KEYS:-}"
      CBPRICER_ROOT_PATH: "${CBPRICER_ROOT_PATH:-}"
      CBPRICER_CORS_ORIGINS: "${CBPRICER_CORS_ORIGINS:-}"
      CBPRICER_WORKER_PROCESSES: "0"
    depends_on: [store, cache]
    init: true
    restart: unless-stopped
    stop_grace_period: 45s
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]

  # docker compose up --scale worker=4
  worker:
    <<: *app
    command: [cbpricer, worker]
    ports: []
    environment:
      CBPRICER_REDIS_URL: redis://store:6379/0
      CBPRICER_WORKER_PROCESSES: "${CBPRICER_WORKER_PROCESSES:-}"
    depends_on: [store]
    # The image's check asks the API. The metric cbpricer_workers counts the workers that are well.
    healthcheck:
      disable: true

  # Eviction and persistence are a whole server's, so what is stored and what is cached have one each.
  cache: &redis
    # No older than the embedded server, or it could not load a backup of that one.
    image: valkey/valkey:9.1.3-alpine
    command: [valkey-server, --save, "", --maxmemory, 256mb, --maxmemory-policy, allkeys-lru]
    healthcheck:
      test: [CMD, valkey-cli, ping]
      interval: 10s
    restart: unless-stopped

  store:
    <<: *redis
    command: [valkey-server, --appendonly, "yes", --appendfsync, always, --maxmemory-policy, noeviction]
    volumes:
      - store:/data

volumes:
  store:
