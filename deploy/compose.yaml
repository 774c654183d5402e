# AOFD_PASSWORD=... docker compose -f deploy/compose.yaml up -d
name: aofd
services:
  aofd:
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    # `always` keeps acknowledged writes through a power cut too; `everysec` is faster.
    command: [serve, --bind, "* -::*", --appendfsync, always, --requirepass, "${AOFD_PASSWORD}"]
    environment:
      REDISCLI_AUTH: ${AOFD_PASSWORD:?choose a password}
    ports:
      - 127.0.0.1:6379:6379
    volumes:
      - data:/data
    restart: unless-stopped
    # A stop can include a snapshot of all the data.
    stop_grace_period: 10m

volumes:
  data:
