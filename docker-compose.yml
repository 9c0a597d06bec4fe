# Set POSTGRES_PASSWORD, in the environment or in a file named .env. It goes into a URL: use letters and digits.
services:
  postgres:
    image: postgres:18
    restart: unless-stopped
    environment:
      POSTGRES_USER: ingesta
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD}
    volumes:
      - postgres:/var/lib/postgresql
    healthcheck:
      test: ["CMD", "pg_isready", "--host", "127.0.0.1", "--username", "ingesta"]
      interval: 5s
      retries: 12

  api:
    build: .
    restart: unless-stopped
    init: true
    # The port is published on loopback only. Make a key before you publish it anywhere else.
    command: ["serve", "--host", "0.0.0.0", "--port", "8000", "--workers", "0", "--allow-no-keys"]
    stop_grace_period: 30s
    environment: &database
      INGESTA_DATABASE_URL: postgresql://ingesta:${POSTGRES_PASSWORD}@postgres/ingesta
    ports:
      - "127.0.0.1:8000:8000"
    depends_on:
      postgres:
        condition: service_healthy

  worker:
    build: .
    restart: unless-stopped
    init: true
    command: ["worker", "--workers", "1"]
    stop_grace_period: 30s
    environment: *database
    deploy:
      replicas: 2
    healthcheck:
      disable: true
    depends_on:
      postgres:
        condition: service_healthy

volumes:
  postgres:
