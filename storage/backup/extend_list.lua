-- Appends, unless this has been done. ARGV: the length that the list has before, then the values.
if redis.call('LLEN', KEYS[1]) == tonumber(ARGV[1]) then
  for n = 2, #ARGV do redis.call('RPUSH', KEYS[1], ARGV[n]) end
end
return 1
