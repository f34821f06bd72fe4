-- Sets a hash's field if it still holds what was read. ARGV: field, old ('' for none), new, '1' to require an empty hash.
local stored = redis.call('HGET', KEYS[1], ARGV[1]) or ''
if stored == ARGV[3] then return 1 end
if stored ~= ARGV[2] or (ARGV[4] == '1' and redis.call('HLEN', KEYS[1]) > 0) then return 0 end
redis.call('HSET', KEYS[1], ARGV[1], ARGV[3])
return 1
