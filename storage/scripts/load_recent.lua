-- The record without its archive. KEYS: record, identity. Gives the fields, the identity, and 1 if that is all of it.
local live = redis.call('HGET', KEYS[1], 'live')
if not live then return {redis.call('HGETALL', KEYS[1]), redis.call('GET', KEYS[2]), 1} end
local fields = {'live', live}
local names = {
  'state', 'rev', 'head', 'salts', 'updated', 'summary', 'inherited', 'inherited_serials',
}
for _, key in ipairs(cjson.decode(live)) do names[#names + 1] = 'r:' .. key end
for n, value in ipairs(redis.call('HMGET', KEYS[1], unpack(names))) do
  if value then
    fields[#fields + 1] = names[n]
    fields[#fields + 1] = value
  end
end
return {fields, redis.call('GET', KEYS[2]), 0}
