-- A reading says how much of a scope the fleet has used. Every process keeps the
-- latest, to work out its share if Redis goes away, and to restore what Redis forgets.
--
-- Telling everyone of every call would cost too much. So a reading has a ceiling,
-- which use does not pass without a message to everyone.

local CEILING_STEPS = 16 -- to a cap: each is a message, and the last is left out of the shares

local function field(id) return 'scope:' .. id end

local function countKeys(s) return redis.call('EXISTS', s.state, s.second, s.minute, s.reports) end

-- openScope loads the record of s, and returns whether any of its keys has gone.
local function openScope(s)
  s.record = load(fleet, field(s.id))
  local r = s.record
  if not r or now >= r.sealed + SEAL_TIME then return false end
  -- Every report of this roll call is later than the loss, and so makes up for it.
  if calling() and roll.lost and r.sealed < roll.called then return false end
  -- The first release may end the last lease, and leaves no seal.
  local leasesGone = r.leased and r.sealed > roll.oldAt + SECOND and redis.call('EXISTS', s.leases) == 0
  return leasesGone or countKeys(s) < r.keys
end

local function use(s)
  local used = { slots = 0, calls = 0, tokens = 0 }
  if s.slots > 0 then used.slots = held(s) end
  if s.rpm > 0 then used.calls = recentCalls(s) end
  if s.tpm > 0 then used.tokens = s.tpm - level(s) end
  return used
end

-- read updates the reading of s, and tells everyone if its ceiling is new.
local function read(s)
  local r, used = s.record, use(s)
  local last = r.reading
  if not last or now - last.at > ask.ceiling_time then r.peak = {} end
  local expired = not last or now - r.raised > ask.ceiling_time
  local passed = false
  for name, n in pairs(used) do
    r.peak[name] = math.max(r.peak[name] or 0, n)
    passed = passed or last and n > last.ceiling[name]
  end
  r.reading = { id = s.id, round = roll.round, at = now, used = used, ceiling = last and last.ceiling }
  if expired or passed then
    -- It stands on the recent peak, so that a full scope does not seem to have room between two calls.
    r.reading.ceiling = {}
    for name, cap in pairs({ slots = s.slots, calls = s.rpm, tokens = s.tpm }) do
      local peak = r.peak[name]
      r.reading.ceiling[name] = math.max(peak, math.min(cap, peak + math.floor(cap / CEILING_STEPS)))
    end
    r.raised = now
    if expired then r.peak = { slots = used.slots, calls = used.calls, tokens = used.tokens } end
    tell(EVERYONE, cjson.encode(r.reading))
  end
end

local function addReading(reading)
  reply.readings = reply.readings or {}
  table.insert(reply.readings, reading)
end

-- closeScope seals s. It gives no reading during a pause, when reports are still to come.
local function closeScope(s, paused)
  s.record = s.record or {}
  local r = s.record
  local wide = widest(s, r.limits)
  r.limits = limitsOf(wide)
  if not paused and limited(s) then
    read(wide)
    addReading(r.reading)
  end
  keep(s.state, IDLE)
  expire(s.leases, ask.lease)
  for _, key in ipairs({ s.second, s.minute, s.reports }) do expire(key, IDLE) end
  r.sealed = now
  r.keys = countKeys(s)
  r.leased = redis.call('EXISTS', s.leases) > 0
  save(fleet, field(s.id), r)
  redis.call('ZADD', news, now, s.id)
end

-- catchUp adds the readings that have changed since a time, and drops those of idle scopes.
local function catchUp(since)
  for _, id in ipairs(redis.call('ZRANGEBYSCORE', news, '-inf', now - IDLE)) do redis.call('HDEL', fleet, field(id)) end
  redis.call('ZREMRANGEBYSCORE', news, '-inf', now - IDLE)
  for _, id in ipairs(redis.call('ZRANGEBYSCORE', news, since, '+inf')) do
    local record = load(fleet, field(id))
    if record and record.reading then addReading(record.reading) end
  end
end
