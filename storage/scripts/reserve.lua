-- Books sends under a rate that all workers share. ARGV: microseconds needed, longest wait.
-- Gives the microseconds until the booking starts, or -1 if that would be too long.
local clock = redis.call('TIME')
local now = clock[1] * 1000000 + clock[2]
local start = math.max(now, tonumber(redis.call('GET', KEYS[1]) or 0))
if start - now > tonumber(ARGV[2]) then return -1 end
local finish = start + tonumber(ARGV[1])
redis.call('SET', KEYS[1], string.format('%d', finish), 'PX', math.ceil((finish - now) / 1000) + 1000)
return start - now
