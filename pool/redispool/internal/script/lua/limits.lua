-- How a scope's limits are counted: slots as leases, calls in logs of their times,
-- the newest first, and tokens in a bucket.

local SECOND_SPAN = SECOND + ask.margin
local MINUTE_SPAN = ask.rpm_period + ask.margin

-- A turn may be logged before an earlier one, so a log is cut only this far back.
local MINUTE_KEPT = MINUTE_SPAN + ask.most_ahead

local function limited(s) return s.slots > 0 or s.qps > 0 or s.rpm > 0 or s.tpm > 0 end

-- Pools may give a scope different limits. widest returns s with those that it
-- lacks filled in from others, so that what they count is read and restored too.
local function widest(s, others)
  local wide = {}
  for key, value in pairs(s) do wide[key] = value end
  for _, name in ipairs({ 'slots', 'qps', 'rpm', 'tpm' }) do
    wide[name] = s[name] == 0 and others and others[name] or s[name]
  end
  return wide
end

local function limitsOf(s) return { slots = s.slots, qps = s.qps, rpm = s.rpm, tpm = s.tpm } end

local function held(s)
  s.swept = s.swept or redis.call('ZREMRANGEBYSCORE', s.leases, '-inf', now)
  return redis.call('ZCARD', s.leases)
end

local function refilled(s, tokens, since) return tokens + math.max(0, now - since) * s.tpm / MINUTE end

-- unspilled returns the tokens in the bucket, if it had no brim. The first release
-- cannot report what it spent, so a bucket that is lost in its time starts empty.
local function unspilled(s)
  local saved = redis.call('HMGET', s.state, 'tokens', 'at')
  return refilled(s, number(saved[1], 0), number(saved[2], roll.resume))
end

local function level(s)
  s.level = s.level or math.min(s.tpm, unspilled(s))
  return s.level
end

-- keepState leaves the usual life of a key to closeScope.
local function keepState(s, ms)
  if ms > IDLE then keep(s.state, ms) end
end

local function setLevel(s, tokens)
  s.level = math.min(math.max(tokens, -ask.most_debt * s.tpm), s.tpm)
  redis.call('HSET', s.state, 'tokens', s.level, 'at', now)
  keepState(s, (s.tpm - s.level) / s.tpm * MINUTE)
end

local function setDue(s, due)
  redis.call('HSET', s.state, 'due', due)
  keepState(s, due - now)
end

local function setHold(s, ms)
  if now + ms > number(redis.call('HGET', s.state, 'hold'), 0) then
    redis.call('HSET', s.state, 'hold', now + ms)
    keep(s.state, ms)
  end
end

-- inLog returns the wait for room in a log, once some calls ahead have had theirs.
local function inLog(key, limit, span, ahead)
  local sent = redis.call('LINDEX', key, limit - 1 - ahead % limit)
  return math.max(0, number(sent, -span) + span - now) + math.floor(ahead / limit) * span
end

local function log(key, limit, time)
  redis.call('LPUSH', key, stamp(time))
  redis.call('LTRIM', key, 0, limit - 1)
end

-- postpone moves a call from its turn to when it went, if the log still has it.
local function postpone(key, call)
  if redis.call('LREM', key, 1, stamp(call.turn)) == 0 then return end
  local later = {}
  while number(redis.call('LINDEX', key, 0), 0) > call.sent do
    later[#later + 1] = redis.call('LINDEX', key, 0)
    redis.call('LTRIM', key, 1, -1)
  end
  redis.call('LPUSH', key, stamp(call.sent))
  for i = #later, 1, -1 do redis.call('LPUSH', key, later[i]) end
end

-- recentCalls cuts the minute's log, in strides that double, and returns its length.
local function recentCalls(s)
  local stride = 1
  while stride >= 1 do
    if number(redis.call('LINDEX', s.minute, -stride), now) <= now - MINUTE_KEPT then
      redis.call('LTRIM', s.minute, 0, -stride - 1)
      stride = stride * 2
    else
      stride = math.floor(stride / 2)
    end
  end
  return redis.call('LLEN', s.minute)
end

-- settle takes in the calls that have ended. Each needs its lease, so that one
-- that is told twice counts once.
local function settle(s)
  s.freed = 0
  s.refund = 0
  for _, e in ipairs(s.ended or {}) do
    if redis.call('ZREM', s.leases, e.id) > 0 then
      s.freed = s.freed + 1
      s.refund = s.refund + e.refund
    end
    if e.unused and s.rpm > 0 then redis.call('LREM', s.minute, 1, stamp(e.unused)) end
  end
  for _, call in ipairs(s.late or {}) do
    postpone(s.second, call)
    postpone(s.minute, call)
  end
  if s.tpm > 0 and s.refund ~= 0 then setLevel(s, level(s) + s.refund) end
  if s.hold then setHold(s, s.hold) end
end

local function renew(s)
  for _, id in ipairs(s.renew or {}) do redis.call('ZADD', s.leases, now + ask.lease, id) end
end
