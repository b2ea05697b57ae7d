-- The roll call. Whenever Redis may not know all that the fleet has sent, it grants
-- nothing until each process has reported, or has had its time to.
--
-- First the fleet gathers: until each process has been seen, the others may use
-- their shares. That may take long after an outage, as clients find Redis again.
--
-- The roster has an entry for each process: when it expires, how many scripts it
-- has run, and the last rounds of the roll call in which it was seen and answered.
local roll = {}

local function readRoll()
  local names = { 'round', 'called', 'gathers', 'closes', 'lost', 'size', 'old', 'old_at', 'resume', 'heard', 'sealed', 'keys' }
  local saved = {}
  for i, value in ipairs(redis.call('HMGET', fleet, unpack(names))) do saved[names[i]] = value or nil end

  roll.round = saved.round
  roll.called = number(saved.called, 0)
  roll.gathers = number(saved.gathers, 0) -- until when, at the latest
  roll.closes = number(saved.closes, 0) -- at the latest
  roll.lost = saved.lost == '1' -- this round is for data that was lost
  roll.size = number(saved.size, 0)
  roll.old = number(saved.old, 0) -- the processes of the first release, which answer no roll call
  roll.oldAt = number(saved.old_at, 0) -- when there last was one
  roll.resume = number(saved.resume, 0) -- the end of the pause that they keep in its place
  roll.heard = number(saved.heard, now)

  local keys = redis.call('EXISTS', roster, news)
  local sealBroken = keys < number(saved.keys, 0) and now < number(saved.sealed, 0) + SEAL_TIME
  local fleetGone = keys > 0 and not roll.round
  roll.damaged = sealBroken or fleetGone
end

local function saveRoll()
  redis.call('HSET', fleet, 'round', roll.round, 'called', roll.called, 'gathers', roll.gathers, 'closes', roll.closes,
    'lost', roll.lost and 1 or 0, 'size', roll.size, 'old', roll.old, 'old_at', roll.oldAt, 'heard', now,
    'sealed', now, 'keys', redis.call('EXISTS', roster, news))
  for _, key in ipairs({ fleet, roster, news }) do expire(key, 2 * ask.lease) end
end

local function gathering() return now < roll.gathers end
local function calling() return now < roll.closes end

-- countMembers counts the processes of every release.
local function countMembers()
  if roll.old > 0 then roll.oldAt = now end
  if ask.claim and redis.call('ZCARD', members) == roll.size then return end
  redis.call('ZREMRANGEBYSCORE', members, '-inf', now)
  local ids = redis.call('ZRANGE', members, 0, -1)
  roll.size = #ids
  roll.old = 0
  for _, id in ipairs(ids) do
    if string.sub(id, 1, #ask.mark) ~= ask.mark then roll.old = roll.old + 1 end
  end
  if roll.old > 0 then roll.oldAt = now end
end

local function callRoll(lost, outage)
  local mixed = roll.old > 0 or ask.mixed
  roll.called = now
  roll.gathers = math.max(roll.gathers, now + (outage and not mixed and ask.gather or ask.grace))
  roll.lost = lost or calling() and roll.lost
  roll.round = stamp(now) .. ask.process
  roll.closes = roll.gathers + ask.grace
  local longAway = now - math.max(roll.heard, roll.resume) > ask.grace
  if mixed and (lost or longAway) and roll.resume < now then
    roll.resume = now + ask.grace
    redis.call('HSET', fleet, 'resume', roll.resume)
  end
  tell(EVERYONE, '')
end

-- attend checks what Redis knows of the process against what the process knows,
-- and calls the roll if the whole fleet may be concerned. A process that alone was
-- away just reports. It returns whether the process is yet to.
local function attend(me, damaged)
  local forgotten = ask.count > (me and me.count or 0) or me ~= nil and me.expires <= now
  local awaited = calling() and not (me and me.round == roll.round)
  -- Without an entry it has been dropped, unless the data is so new as to have had no roll call.
  local emptied = not me and ask.count > 0 and roll.called == 0
  local rolledBack = me ~= nil and ask.count > me.count and not awaited
  local lost = damaged or emptied or rolledBack

  -- Neither a restart nor a fail-over keeps scripts, and either may go back in time.
  local newServer = ARGV[2] ~= nil
  -- This process may have slept through an outage in which others took to their shares.
  local wasAway = now - roll.heard > ask.silence and roll.size > 1
  if lost or ask.count > 0 and (newServer or wasAway) then callRoll(lost, ask.back and (emptied or wasAway)) end
  roll.round = roll.round or stamp(now)
  reply.lost = forgotten or calling() and roll.lost or roll.resume > now

  if not me then
    me = { count = 0, round = roll.round }
    tell(EVERYONE, '')
  end
  local owes = forgotten or ask.back
  if owes and calling() then me.round = '' end
  if me.count == 0 or not ask.claim then
    redis.call('ZADD', members, now + ask.lease, ask.process)
    expire(members, ask.lease)
  end
  if ask.answer == roll.round and not ask.more then
    me.round = roll.round
    owes = false
  elseif ask.answer == roll.round and calling() then
    roll.closes = math.max(roll.closes, now + ask.grace) -- for the rest of a long report
  end
  me.count = math.max(me.count, ask.count) + 1
  me.seen = roll.round
  me.expires = now + ask.lease
  save(roster, ask.process, me)
  reply.count = me.count
  return owes or ask.more or me.round ~= roll.round
end

-- leave keeps the entry for a moment, so that a script that was overtaken does not join again.
local function leave()
  save(roster, ask.process, { left = true, expires = now + ask.grace })
  redis.call('ZREM', members, ask.process)
  tell(EVERYONE, '')
end

-- expect puts back on the roster the processes that this one knew.
local function expect(peers)
  for _, id in ipairs(peers) do
    redis.call('HSETNX', roster, id, cjson.encode({ count = 0, round = '', expires = roll.gathers }))
  end
end

-- takeRoll returns the processes that have been seen, and moves the roll call on if none is missing.
local function takeRoll()
  local present = {}
  local absent, unseen = 0, 0
  local fields = redis.call('HGETALL', roster)
  for i = 1, #fields, 2 do
    local id, entry = fields[i], cjson.decode(fields[i + 1])
    if entry.left then
      if entry.expires <= now then redis.call('HDEL', roster, id) end
    elseif entry.round == roll.round and entry.expires > now then
      present[#present + 1] = id
    elseif calling() and entry.seen == roll.round then
      present[#present + 1] = id
      absent = absent + 1
    elseif gathering() then
      absent = absent + 1
      unseen = unseen + 1
    else
      redis.call('HDEL', roster, id)
      redis.call('ZREM', members, id)
    end
  end
  -- The roster may be new, and is whole only with a process's list of its peers.
  local gathered = gathering() and ask.peers and unseen == 0
  if gathered or calling() and absent == 0 then
    roll.gathers = now
    roll.closes = absent > 0 and now + ask.grace or now
    tell(EVERYONE, '')
  end
  return present
end
