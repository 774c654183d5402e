aofd:
  listen: 127.0.0.1:6379
  redis: true
  hash: murmur
  # Keys with the same {tag} live on one shard.
  hash_tag: "{}"
  distribution: ketama
  # Ejecting a shard would send its keys to the others, and hide what it has acknowledged.
  auto_eject_hosts: false
  # No `timeout`: while a writer restarts, its shard's clients see a pause and no error.
  # A shard's name, the last word, decides which keys it has. Never change it.
  servers:
    - /var/lib/aofd/shard-0/aofd.sock:1 shard-0
    - /var/lib/aofd/shard-1/aofd.sock:1 shard-1
    - /var/lib/aofd/shard-2/aofd.sock:1 shard-2
