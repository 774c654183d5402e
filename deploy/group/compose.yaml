# AOFD_PASSWORD=... docker compose -f deploy/group/compose.yaml up -d
#
# A client joins this project's network, and takes node-1, node-2 and node-3 as its Sentinels.
# On one machine this only shows how it works: give each node and each etcd a machine of its own.
name: aofd-group

x-etcd: &etcd
  build:
    dockerfile_inline: |
      FROM debian:12-slim
      RUN apt-get update && apt-get install -y --no-install-recommends etcd-server
  command:
    - sh
    - -c
    - >-
      exec etcd --name $$HOSTNAME --data-dir /data --auto-compaction-retention 1
      --listen-client-urls http://0.0.0.0:2379 --advertise-client-urls http://$$HOSTNAME:2379
      --listen-peer-urls http://0.0.0.0:2380 --initial-advertise-peer-urls http://$$HOSTNAME:2380
      --initial-cluster etcd-1=http://etcd-1:2380,etcd-2=http://etcd-2:2380,etcd-3=http://etcd-3:2380
  restart: unless-stopped

x-node: &node
  build:
    context: ../..
    dockerfile: deploy/Dockerfile
  command:
    [serve, /etc/aofd.conf, --dir, /data, --requirepass, "${AOFD_PASSWORD}", --masterauth, "${AOFD_PASSWORD}"]
  environment:
    REDISCLI_AUTH: ${AOFD_PASSWORD:?choose a password}
  configs:
    - {source: node, target: /etc/aofd.conf}
  restart: unless-stopped
  # A stop can include a snapshot of all the data.
  stop_grace_period: 10m

services:
  etcd-1: {<<: *etcd, hostname: etcd-1, volumes: ["etcd-1:/data"]}
  etcd-2: {<<: *etcd, hostname: etcd-2, volumes: ["etcd-2:/data"]}
  etcd-3: {<<: *etcd, hostname: etcd-3, volumes: ["etcd-3:/data"]}
  node-1: {<<: *node, hostname: node-1, volumes: ["node-1:/data"]}
  node-2: {<<: *node, hostname: node-2, volumes: ["node-2:/data"]}
  node-3: {<<: *node, hostname: node-3, volumes: ["node-3:/data"]}

configs:
  node:
    file: node.conf

volumes:
  etcd-1:
  etcd-2:
  etcd-3:
  node-1:
  node-2:
  node-3:
