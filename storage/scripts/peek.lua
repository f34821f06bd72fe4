-- The scores of the first due members of each of one partition's queues. ARGV: now, how many.
local found = {}
for n, key in ipairs(KEYS) do
  local due = redis.call('ZRANGEBYSCORE', key, '-inf', ARGV[1], 'WITHSCORES', 'LIMIT', 0, ARGV[2])
  for at = 2, #due, 2 do found[#found + 1] = {n - 1, tonumber(due[at])} end
end
return found
