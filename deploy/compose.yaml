# Checkback, its store and automatic HTTPS on one host. See docs/operations.md.
# Beside this file: .env (from env.example) and study/study.toml.
name: checkback

x-service: &service
  restart: unless-stopped
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: local # rotates by itself

services:
  checkback:
    <<: *service
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    command: [serve, --host, 0.0.0.0, --workers, "${WORKERS:-2}"]
    env_file: .env
    environment:
      CHECKBACK_PUBLIC_URL: https://${DOMAIN:?Set DOMAIN in deploy/.env}
      CHECKBACK_REDIS_URL: redis://valkey:6379/0
      CHECKBACK_BACKUP_DIR: /var/backups/checkback
      # The network that only Caddy shares with it.
      CHECKBACK_TRUSTED_PROXIES: ${PROXY_SUBNET:-172.29.71.0/24}
    volumes:
      # The folder and not the file, or an editor's save would not be seen.
      - ./study:/etc/checkback:ro
      - backups:/var/backups/checkback
    tmpfs: [/tmp]
    networks: [proxy, store]
    depends_on:
      valkey:
        condition: service_healthy
    init: true
    # Requests and sends that are under way finish first.
    stop_grace_period: 45s

  valkey:
    <<: *service
    image: valkey/valkey:8.1-alpine
    user: valkey
    command:
      - valkey-server
      - --appendonly
      - "yes"
      - --appendfsync
      - always
      - --maxmemory-policy
      - noeviction
      # Snapshots, the slow log and crash reports would keep copies of what has been erased.
      - --save
      - ""
      - --slowlog-log-slower-than
      - "-1"
      - --crash-log-enabled
      - "no"
    volumes:
      - store:/data
    # No port is published, and this network has no way out.
    networks: [store]
    healthcheck:
      test: [CMD-SHELL, valkey-cli ping | grep -q PONG]
      interval: 5s
      start_period: 10m
    stop_grace_period: 45s

  caddy:
    <<: *service
    image: caddy:2-alpine
    cap_add: [NET_BIND_SERVICE]
    environment:
      DOMAIN: ${DOMAIN:?Set DOMAIN in deploy/.env}
      UPSTREAM: checkback:8000
    ports: ["80:80", "443:443"]
    volumes:
      - ./Caddyfile:/etc/caddy/Caddyfile:ro
      - certificates:/data
      - caddy-config:/config
    networks: [proxy]
    stop_grace_period: 45s

networks:
  proxy:
    ipam:
      config:
        - subnet: ${PROXY_SUBNET:-172.29.71.0/24}
  store:
    internal: true

volumes:
  store:
  backups:
  certificates:
  caddy-config:
