-- Shared by take.lua and sync.lua. Times are milliseconds on Redis's clock,
-- counted from a recent date so that fractions survive being stored as text.
local clock = redis.call('TIME')
local now = (clock[1] - 1700000000) * 1000 + clock[2] / 1000
local ask = cjson.decode(ARGV[1])
local fleet, members = KEYS[1], KEYS[2]
local MINUTE = 60000
local TURN_GRACE = 250 -- for a process to come back for its turn

local function number(value, default) return tonumber(value or '') or default end

local function keep(key, ms) redis.call('PEXPIRE', key, math.ceil(math.max(ms, 2 * MINUTE))) end

-- Each scope has five keys.
for i, s in ipairs(ask.scopes) do
  local k = 2 + 5 * (i - 1)
  s.state, s.leases, s.second, s.minute, s.line = KEYS[k + 1], KEYS[k + 2], KEYS[k + 3], KEYS[k + 4], KEYS[k + 5]
end

-- The epoch names one life of the data. A process that knows another has seen
-- it lost; then, and after a silence, nothing is granted until all have had
-- time to put their leases back.
local meta = redis.call('HMGET', fleet, 'epoch', 'resume', 'heard')
local epoch, resume = meta[1], number(meta[2], 0)
if not epoch then
  epoch = string.format('%.3f', now)
  redis.call('HSET', fleet, 'epoch', epoch)
  keep(fleet, 2 * ask.lease)
end
local stale = ask.epoch ~= '' and ask.epoch ~= epoch
local silence = ask.alone and ask.epoch ~= '' and now - math.max(number(meta[3], now), resume) > ask.grace
if stale and resume == 0 or silence then
  resume = now + ask.grace
  redis.call('HSET', fleet, 'resume', resume)
end

-- level returns the tokens in a scope's bucket. What was spent before a break
-- is unknown, so a bucket that was lost in one starts empty.
local function level(s)
  local saved = redis.call('HMGET', s.state, 'tokens', 'at')
  return math.min(s.tpm, number(saved[1], 0) + math.max(0, now - number(saved[2], resume)) * s.tpm / MINUTE)
end

local function setLevel(s, tokens)
  tokens = math.max(tokens, -ask.most_debt * s.tpm)
  redis.call('HSET', s.state, 'tokens', math.min(tokens, s.tpm), 'at', now)
  keep(s.state, math.max(redis.call('PTTL', s.state), (s.tpm - tokens) / s.tpm * MINUTE))
end

local function held(s)
  redis.call('ZREMRANGEBYSCORE', s.leases, '-inf', now)
  return redis.call('ZCARD', s.leases)
end

-- waiting returns the processes that a scope has refused, the earliest first.
local function waiting(s)
  local list, fields = {}, redis.call('HGETALL', s.line)
  for i = 1, #fields, 2 do
    local since, expires, tokens = string.match(fields[i + 1], '(%S+) (%S+) (%S+)')
    if tonumber(expires) <= now then
      redis.call('HDEL', s.line, fields[i])
    else
      list[#list + 1] = { process = fields[i], since = tonumber(since), expires = tonumber(expires), tokens = tonumber(tokens) }
    end
  end
  table.sort(list, function(a, b) return a.since < b.since or a.since == b.since and a.process < b.process end)
  return list
end

local function stand(s, w)
  redis.call('HSET', s.line, w.process, string.format('%.3f %.3f %.0f', w.since, w.expires, w.tokens))
  keep(s.line, math.max(redis.call('PTTL', s.line), w.expires - now))
end

local reply = { epoch = epoch, stale = stale, pause = math.max(0, resume - now) }

-- count returns the slots that are held, and notes whether few are left.
local function count(s)
  local n = held(s)
  reply.crowded = reply.crowded or n + redis.call('ZCARD', members) >= s.slots
  return n
end
