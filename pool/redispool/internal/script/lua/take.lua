-- Charging one call to all its scopes, or to none. Processes that a scope refuses
-- stand in its line, so that they take turns.

local PLACE = 2000 -- that a place in line is kept for, so that a dead process blocks nobody for long
local TURN_GRACE = 250 + ask.trip -- for a process to hear of its turn, and come back for it
local ROUNDING = 0.001 -- a wait that is none
local LEAST_WAIT = 1 -- and one that is not
local CLAIM_SCOPES = 3 -- the lane, its endpoint and the totals

-- waiting returns the processes in the line of s, the earliest first.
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
  keep(s.line, w.expires - now)
end

-- offerRoom tells the first in line of what the calls that ended have left.
local function offerRoom(s)
  local line = waiting(s)
  if #line == 0 then return end
  local room = 0
  if s.slots > 0 then room = s.slots - held(s) elseif s.refund > 0 then room = 1 end
  for i, w in ipairs(line) do
    if i > room then break end
    w.expires = math.min(w.expires, now + TURN_GRACE)
    stand(s, w)
    tell(w.process, '')
  end
end

-- before sums up those in line who came before this process did.
local function before(s, since)
  local ahead = { calls = 0, tokens = 0, expires = math.huge }
  if #s.waiting == 0 then return ahead end
  -- Handing a slot to another process idles it for a round trip more. So each may keep an equal part.
  local keeps = s.freed > 0 and s.held < math.floor(s.slots / math.max(1, roll.size))
  if keeps and held(s) + #s.waiting >= s.slots then return ahead end
  for _, w in ipairs(s.waiting) do
    if w.process ~= ask.process and (w.since < since or w.since == since and w.process < ask.process) then
      ahead.calls = ahead.calls + 1
      ahead.tokens = ahead.tokens + w.tokens
      ahead.expires = math.min(ahead.expires, w.expires)
    end
  end
  return ahead
end

-- untilTurn returns the wait for a turn under MaxQPS, after those of some other calls.
local function untilTurn(s, calls)
  return math.max(s.due + calls * SECOND / s.qps - now, inLog(s.second, math.ceil(s.qps), SECOND_SPAN, calls))
end

-- delay returns when to ask again for s, which limit that is for, and its whole wait.
-- It counts those ahead in line as if they had had their turns.
local function delay(s, claim, ahead)
  local saved = redis.call('HMGET', s.state, 'hold', 'due')
  local wait, limit, early = number(saved[1], 0) - now, 'hold', 0
  local function consider(name, ms, sooner)
    if ms - sooner > wait then wait, limit, early = ms - sooner, name, sooner end
  end
  if s.qps > 0 then
    local slack = math.max(0, ask.catch_up - SECOND / s.qps)
    s.due = math.max(number(saved[2], 0), now - slack, roll.resume + ask.margin)
    -- The first release cannot reserve, and would never find a turn free.
    consider('max_qps', untilTurn(s, ahead.calls), roll.old > 0 and 0 or claim.ahead)
  end
  if s.rpm > 0 then consider('rpm', inLog(s.minute, s.rpm, MINUTE_SPAN, ahead.calls), 0) end
  if s.tpm > 0 then consider('tpm', (math.min(claim.tokens, s.tpm) + ahead.tokens - level(s)) / s.tpm * MINUTE, 0) end
  if s.slots > 0 and held(s) + ahead.calls >= s.slots and not redis.call('ZSCORE', s.leases, claim.id) then
    consider('concurrency_limit', claim.poll, 0)
  end
  -- One of those ahead may never come back. That is a reason to ask sooner, and never to go now.
  wait = math.min(wait, math.max(ahead.expires - now, LEAST_WAIT))
  return wait, limit, wait + early
end

local function charge(s, claim, turn)
  if s.qps > 0 then
    -- Were the spacing to start from a turn that another scope has put off, the gap would be lost.
    -- The log makes up for that, but only from one call a second.
    if s.qps < 1 then s.due = math.max(s.due, turn) end
    setDue(s, s.due + SECOND / s.qps)
    log(s.second, math.ceil(s.qps), turn)
    reply.tight = reply.tight or inLog(s.second, math.ceil(s.qps / 2), SECOND_SPAN, 0) > 0
  end
  if s.rpm > 0 then log(s.minute, s.rpm, turn) end
  if s.tpm > 0 then setLevel(s, level(s) - claim.tokens) end
  if s.slots > 0 or s.tpm > 0 then redis.call('ZADD', s.leases, now + ask.lease, claim.id) end
end

local function take(claim)
  local scopes, since = { unpack(ask.scopes, 1, CLAIM_SCOPES) }, now
  for _, s in ipairs(scopes) do
    s.waiting = waiting(s)
    for _, w in ipairs(s.waiting) do
      if w.process == ask.process then since = math.min(since, w.since) end
    end
  end

  local refusal = { wait = ROUNDING }
  for i, s in ipairs(scopes) do
    local wait, limit, whole = delay(s, claim, before(s, since))
    if wait > refusal.wait then refusal = { scope = i - 1, wait = wait, limit = limit, whole = whole } end
    if #s.waiting > 0 then redis.call('HDEL', s.line, ask.process) end
  end
  if refusal.scope then
    local s = scopes[refusal.scope + 1]
    if limited(s) then
      refusal.wait = math.min(refusal.wait, PLACE)
      stand(s, { process = ask.process, since = since, expires = now + refusal.wait + TURN_GRACE, tokens = math.min(claim.tokens, s.tpm) })
    end
    reply.refusal = refusal
    return
  end

  local turn = now
  for _, s in ipairs(scopes) do
    if s.qps > 0 then turn = math.max(turn, now + untilTurn(s, 0)) end
  end
  for _, s in ipairs(scopes) do charge(s, claim, turn) end
  reply.turn = stamp(turn)
end
