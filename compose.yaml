# Untested: see docs/reference/tested.md. docs/operations/postgres.md says how to run it.
services:
  iam:
    build: .
    restart: unless-stopped
    ports: ["127.0.0.1:8787:8787"]
    env_file: .env
    environment:
      KV_URL: postgres://iam:${POSTGRES_PASSWORD:?Set it in .env}@postgres/iam?sslmode=disable
    depends_on:
      postgres: { condition: service_healthy }

  postgres:
    image: postgres:15
    restart: unless-stopped
    environment:
      POSTGRES_USER: iam
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?Set it in .env}
    volumes: ["postgres:/var/lib/postgresql/data"]
    healthcheck:
      # Over TCP, since the image first starts a temporary server that listens only on its socket.
      test: ["CMD", "pg_isready", "--host=127.0.0.1", "--username=iam"]
      interval: 2s
      retries: 30

volumes:
  postgres:
