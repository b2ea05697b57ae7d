-- Charges one call to all its scopes, or to none.
if stale or reply.pause > 0 then return cjson.encode(reply) end

local POLL = 500 -- in case news of a free slot is lost
local LATE = 20 -- that a process may be for an evenly spaced turn
local PLACE = 2000 -- that a place in line is kept for, so that a dead process blocks nobody for long

-- inLog returns the wait for room in a log of sends, the newest first.
local function inLog(key, limit, period, ahead)
  local sent = redis.call('LINDEX', key, limit - 1 - ahead % limit)
  return math.max(0, number(sent, -period) + period - now) + math.floor(ahead / limit) * period
end

local function log(key, limit, period)
  redis.call('LPUSH', key, now)
  redis.call('LTRIM', key, 0, limit - 1)
  keep(key, period)
end

-- delay returns the wait for a scope, and the limit that causes it. It counts the
-- processes ahead in line as if they had had their turns.
local function delay(s, ahead, aheadTokens)
  local saved = redis.call('HMGET', s.state, 'hold', 'due')
  local wait, limit = number(saved[1], 0) - now, 'hold'
  local function consider(name, ms)
    if ms > wait then wait, limit = ms, name end
  end
  if s.qps > 0 then
    local slack = math.max(0, LATE - 1000 / s.qps)
    s.due = math.max(number(saved[2], 0), now - slack, resume + ask.margin)
    consider('max_qps', s.due + ahead * 1000 / s.qps - now)
    consider('max_qps', inLog(s.second, math.ceil(s.qps), 1000 + ask.margin, ahead))
  end
  if s.rpm > 0 then
    consider('rpm', inLog(s.minute, s.rpm, ask.rpm_period + ask.margin, ahead))
    if now < resume + MINUTE then
      consider('rpm', resume + math.min(1, redis.call('LLEN', s.minute) / s.rpm) * MINUTE - now)
    end
  end
  if s.tpm > 0 then
    s.level = level(s)
    consider('tpm', (math.min(ask.tokens, s.tpm) + aheadTokens - s.level) / s.tpm * MINUTE)
  end
  if s.slots > 0 and count(s) + ahead >= s.slots and not redis.call('ZSCORE', s.leases, ask.id) then
    consider('concurrency_limit', POLL)
  end
  return wait, limit
end

local since = now
for _, s in ipairs(ask.scopes) do
  s.waiting = waiting(s)
  for _, w in ipairs(s.waiting) do
    if w.process == ask.process then since = math.min(since, w.since) end
  end
end

reply.wait = 0
for i, s in ipairs(ask.scopes) do
  local ahead, tokens, expires = 0, 0, math.huge
  for _, w in ipairs(s.waiting) do
    if w.process ~= ask.process and (w.since < since or w.since == since and w.process < ask.process) then
      ahead, tokens, expires = ahead + 1, tokens + w.tokens, math.min(expires, w.expires)
    end
  end
  -- One of those ahead may never come back.
  local wait, limit = delay(s, ahead, tokens)
  wait = math.min(wait, expires - now)
  if wait > math.max(reply.wait, 0.001) then reply.wait, reply.whole, reply.scope, reply.limit = wait, wait, i - 1, limit end
  if #s.waiting > 0 then redis.call('HDEL', s.line, ask.process) end
end

if reply.wait > 0 then
  local s = ask.scopes[reply.scope + 1]
  if reply.scope > 0 then
    reply.wait = math.min(reply.wait, PLACE)
    stand(s, { process = ask.process, since = since, expires = now + reply.wait + TURN_GRACE, tokens = math.min(ask.tokens, s.tpm) })
  end
  return cjson.encode(reply)
end

for _, s in ipairs(ask.scopes) do
  if s.qps > 0 then
    redis.call('HSET', s.state, 'due', s.due + 1000 / s.qps)
    keep(s.state, math.max(redis.call('PTTL', s.state), 1000 / s.qps))
    log(s.second, math.ceil(s.qps), 1000)
  end
  if s.rpm > 0 then log(s.minute, s.rpm, MINUTE) end
  if s.tpm > 0 then setLevel(s, s.level - ask.tokens) end
  if s.slots > 0 or s.tpm > 0 then
    redis.call('ZADD', s.leases, now + ask.lease, ask.id)
    keep(s.leases, ask.lease)
  end
end
reply.granted = true
return cjson.encode(reply)
