-- One turn, all or nothing. KEYS: record, identity, audit, seen, tallies, then one for each index change.
local change = cjson.decode(ARGV[1])
local revision = redis.call('HGET', KEYS[1], 'rev') or ''
if revision == change.revision then return 'done' end
if change.input and string.find(redis.call('GET', KEYS[4]) or '', change.input, 1, true) then
  return 'duplicate'
end
if revision ~= change.expected then return 'conflict' end

redis.call('HSET', KEYS[1], 'rev', change.revision, unpack(change.set))
for _, field in ipairs(change.unset or {}) do redis.call('HDEL', KEYS[1], field) end
if change.identity then redis.call('SET', KEYS[2], change.identity) end
if change.redacted then
  redis.call('DEL', KEYS[3])
  for _, entry in ipairs(change.redacted) do redis.call('RPUSH', KEYS[3], entry) end
end
if change.entry then redis.call('RPUSH', KEYS[3], change.entry) end
if change.input then redis.call('APPEND', KEYS[4], change.input) end
for name, amount in pairs(change.tallies or {}) do
  if redis.call('HINCRBY', KEYS[5], name, amount) == 0 then redis.call('HDEL', KEYS[5], name) end
end
for n, entry in ipairs(change.index or {}) do
  local member, score = entry[1], entry[2]
  if score == '' then redis.call('ZREM', KEYS[5 + n], member) else redis.call('ZADD', KEYS[5 + n], score, member) end
end
return 'done'
