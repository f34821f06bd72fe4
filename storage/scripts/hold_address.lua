-- Gives an address to a participant, if its holder is still the one that the caller judged.
-- ARGV: expected holder, new holder ('' to release it), now.
local holder = redis.call('HGET', KEYS[1], 'holder') or ''
if holder ~= ARGV[1] and holder ~= ARGV[2] then return 0 end
if ARGV[2] ~= '' then
  redis.call('HSET', KEYS[1], 'holder', ARGV[2], 'held_at', ARGV[3])
elseif redis.call('HGET', KEYS[1], 'out') == '1' then
  redis.call('HDEL', KEYS[1], 'holder', 'held_at')
else
  redis.call('DEL', KEYS[1])
end
return 1
