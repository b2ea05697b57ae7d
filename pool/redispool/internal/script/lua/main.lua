-- A client may send a script again, and one may arrive after its sender has given
-- up. The receipt lasts until then, so each takes effect once at most.
local replied = redis.call('GET', receipt)
if replied then return replied end
local me = load(roster, ask.process)
if ask.deadline and now > ask.deadline or me and me.left then
  reply.late = true
  return cjson.encode(reply)
end

-- A full Redis checks only a script's first write, and only one that can take memory.
-- With this one first, it refuses every script alike.
redis.call('HSETNX', fleet, 'epoch', stamp(now))

readRoll()
countMembers()
local damaged, tracked = roll.damaged, {}
for _, s in ipairs(ask.scopes) do
  if limited(s) or s.report or s.renew or s.ended or s.late then
    tracked[#tracked + 1] = s
    damaged = openScope(s) or damaged
  end
end

local absent = attend(me, damaged)
if not ask.claim then
  if ask.peers and gathering() then expect(ask.peers) end
  if ask.leave then leave() end
  local present = takeRoll()
  countMembers()
  if #present > 0 then reply.peers = present end
end

local pause = math.max(roll.closes, roll.resume) - now
local paused = absent or pause > 0
for _, s in ipairs(tracked) do
  renew(s)
  if s.report and (ask.answer == roll.round or ask.leave and paused) then fileReport(s) end
  if not paused and limited(s) then restore(s) end
end

if not paused or ask.leave then
  for _, s in ipairs(ask.scopes) do settle(s) end
  if ask.claim then take(ask.claim) end
  for _, s in ipairs(tracked) do
    if s.freed > 0 then offerRoom(s) end
  end
end

for _, s in ipairs(tracked) do closeScope(s, paused) end
if ask.since and not paused then catchUp(ask.since) end
saveRoll()

reply.round = roll.round
reply.gathering = gathering()
reply.absent = absent
reply.pause = math.max(0, pause)
reply.size = roll.size
reply.mixed = roll.old > 0
replied = cjson.encode(reply)

-- Receipts are most of a busy fleet's keys, which a resharding has to move while it refuses scripts.
local RECEIPT_SLACK = 100 -- more than the clocks of a primary and its replica differ by
local needed = ask.deadline and ask.deadline - now + RECEIPT_SLACK or ask.grace
redis.call('SET', receipt, replied, 'PX', math.ceil(math.min(needed, ask.grace)))
return replied
