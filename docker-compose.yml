# Set RIF_DATABASE_PASSWORD and RIF_BROKER_PASSWORD first, to letters and digits. See docs/administration.md.
name: rif

x-rif: &rif
  build: .
  image: rapid-inquiry-facility
  pull_policy: build
  init: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  environment:
    RIF_DATABASE_URL: postgresql://rif:${RIF_DATABASE_PASSWORD:?set it}@postgis/rif
    RIF_BROKER_URL: redis://:${RIF_BROKER_PASSWORD:?set it}@redis:6379/0
    RIF_SECURE_COOKIES: ${RIF_SECURE_COOKIES:-true}
    FORWARDED_ALLOW_IPS: ${FORWARDED_ALLOW_IPS:-127.0.0.1}
  volumes: ["files:/data"]

x-after-migration: &after-migration
  migrate: { condition: service_completed_successfully }
  redis: { condition: service_healthy }

services:
  postgis:
    image: postgis/postgis:17-3.5
    user: postgres
    restart: unless-stopped
    shm_size: 1gb
    # Statements and the details of errors can quote rows of data.
    command: [postgres, -c, log_min_error_statement=panic, -c, log_error_verbosity=terse, -c, max_wal_size=4GB]
    environment:
      POSTGRES_USER: rif
      POSTGRES_PASSWORD: ${RIF_DATABASE_PASSWORD:?set it}
    volumes: ["database:/var/lib/postgresql/data"]
    healthcheck:
      # Over TCP, since the image's first start runs a passing server on the socket alone.
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, rif]
      interval: 5s
      retries: 30

  redis:
    image: redis:7.2
    user: redis
    restart: unless-stopped
    command: [sh, -c, 'exec redis-server --save "" --requirepass "$$REDISCLI_AUTH"']
    environment:
      REDISCLI_AUTH: ${RIF_BROKER_PASSWORD:?set it}
    healthcheck:
      test: [CMD-SHELL, redis-cli ping | grep PONG]
      interval: 5s

  migrate:
    <<: *rif
    command: [migrate]
    depends_on:
      postgis: { condition: service_healthy }

  server:
    <<: *rif
    command: [serve, --host, 0.0.0.0]
    restart: unless-stopped
    depends_on: *after-migration
    ports: ["127.0.0.1:8000:8000"]
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as web; web.urlopen('http://127.0.0.1:8000/api/v1/ready')"]
      interval: 15s
      start_period: 30s

  worker:
    <<: *rif
    command: [worker]
    restart: unless-stopped
    depends_on: *after-migration
    deploy: { replicas: 2 }
    healthcheck:
      # A worker touches this file whenever its upkeep reaches the database.
      test: [CMD-SHELL, "find /tmp/rif-worker-*/alive -mmin -1 | grep ."]
      interval: 30s
      start_period: 60s

volumes:
  database:
  files:
