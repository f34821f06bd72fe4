-- KEYS: record, identity, and the audit trail if it is wanted too.
local trail = KEYS[3] and redis.call('LRANGE', KEYS[3], 0, -1) or {}
return {redis.call('HGETALL', KEYS[1]), redis.call('GET', KEYS[2]), trail}
