-- One participant at one instant. KEYS: record, identity, audit, seen.
return {
  redis.call('HGETALL', KEYS[1]), redis.call('GET', KEYS[2]),
  redis.call('LRANGE', KEYS[3], 0, -1), redis.call('GET', KEYS[4]),
}
