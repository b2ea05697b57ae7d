-- Settles the calls that have ended, renews the leases of the rest, and says
-- that this process is alive.
redis.call('ZREMRANGEBYSCORE', members, '-inf', now)
if ask.leave then
  redis.call('ZREM', members, ask.process)
else
  redis.call('ZADD', members, now + ask.lease, ask.process)
end
redis.call('HSET', fleet, 'heard', now)
keep(members, ask.lease)
keep(fleet, 2 * ask.lease)
reply.processes = redis.call('ZCARD', members)

for _, s in ipairs(ask.scopes) do
  local freed, change = 0, 0
  for _, e in ipairs(s.ended or {}) do
    -- A refund needs its lease, so that one sent twice counts once.
    local removed = redis.call('ZREM', s.leases, e.id)
    if removed > 0 or e.refund < 0 then change = change + e.refund end
    freed = freed + removed
  end
  if s.tpm > 0 and change ~= 0 then setLevel(s, level(s) + change) end

  for _, id in ipairs(s.renew or {}) do redis.call('ZADD', s.leases, now + ask.lease, id) end
  if s.renew then keep(s.leases, ask.lease) end

  if s.hold and now + s.hold > number(redis.call('HGET', s.state, 'hold'), 0) then
    redis.call('HSET', s.state, 'hold', now + s.hold)
    keep(s.state, s.hold)
  end

  if s.watch then count(s) end

  if freed > 0 then
    local room = 0
    if s.slots > 0 then room = s.slots - held(s) elseif change > 0 then room = 1 end
    for i, w in ipairs(waiting(s)) do
      if i > room then break end
      w.expires = math.min(w.expires, now + TURN_GRACE)
      stand(s, w)
      redis.call('PUBLISH', ask.channel .. w.process, '')
    end
  end
end
return cjson.encode(reply)
