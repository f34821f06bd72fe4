-- The journal's length with the head that belongs to it. KEYS: entries, head.
return {redis.call('LLEN', KEYS[1]), redis.call('GET', KEYS[2])}
