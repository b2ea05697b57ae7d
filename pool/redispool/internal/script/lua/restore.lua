-- Putting back what the processes report. A report waits until the roll call is
-- over, so that a scope's logs are rewritten once and not once for each process.

local MOST_ARGUMENTS = 1000 -- well within what unpack can return
local READING_ERROR = 1 -- more than cjson rounds the time of a reading by

-- fileReport keeps the report for s, and drops the leases of this process that it no longer knows.
local function fileReport(s)
  local known = {}
  for _, id in ipairs(s.renew or {}) do known[id] = true end
  -- Refunds that were in doubt go with it. After the first grants, they could fill a bucket that was full by then.
  for _, e in ipairs(s.ended or {}) do
    if e.refund > 0 and not known[e.id] then
      local removed = redis.call('ZREM', s.leases, e.id)
      if removed > 0 then s.report.net = s.report.net - e.refund end
    end
    known[e.id] = true
  end
  for _, id in ipairs(redis.call('ZRANGE', s.leases, 0, -1)) do
    if not known[id] and string.sub(id, 1, #ask.process) == ask.process then redis.call('ZREM', s.leases, id) end
  end

  local earlier = load(s.reports, ask.process)
  if earlier then
    s.report.net = s.report.net + earlier.net
    s.report.unpaid = s.report.unpaid + earlier.unpaid
  end
  s.report.limits = limitsOf(s)
  save(s.reports, ask.process, s.report)
end

local function micros(time) return math.floor(time * 1000 + 0.5) end

-- union returns the times in a log, and those of the sends that it lacks.
local function union(key, sends)
  local times, unmatched = {}, {}
  for i, text in ipairs(redis.call('LRANGE', key, 0, -1)) do
    times[i] = tonumber(text)
    local k = micros(times[i])
    unmatched[k] = (unmatched[k] or 0) + 1
  end
  for _, time in ipairs(sends) do
    local k = micros(time)
    if (unmatched[k] or 0) > 0 then unmatched[k] = unmatched[k] - 1 else times[#times + 1] = time end
  end
  return times
end

-- rewrite makes a log of the times within a span, and returns the last of all.
local function rewrite(key, span, times)
  table.sort(times)
  redis.call('DEL', key)
  local first = 1
  while first <= #times and times[first] <= now - span do first = first + 1 end
  for from = first, #times, MOST_ARGUMENTS do
    local part = {}
    for i = from, math.min(#times, from + MOST_ARGUMENTS - 1) do part[#part + 1] = stamp(times[i]) end
    redis.call('LPUSH', key, unpack(part))
  end
  return times[#times]
end

-- addOrphans adds the calls that a reading counted and nobody has reported, since
-- their process has gone. They count as sent at the time of the reading. This process
-- adopts them, or each loss would make them younger.
local function addOrphans(s, times, reading)
  local orphans = reading.used.calls
  for _, time in ipairs(times) do
    if time > reading.at - MINUTE_KEPT - READING_ERROR and time <= reading.at + ask.most_ahead then orphans = orphans - 1 end
  end
  if orphans <= 0 or reading.at <= now - MINUTE_SPAN then return end
  for _ = 1, orphans do times[#times + 1] = reading.at end
  reply.orphans = reply.orphans or {}
  table.insert(reply.orphans, { id = s.id, at = stamp(reading.at), calls = orphans })
end

-- restoreBucket takes the lower of Redis's level and the reading's, less what the processes spent alone.
local function restoreBucket(s, reading, spent)
  local tokens = unspilled(s)
  if reading then tokens = math.min(tokens, refilled(s, s.tpm - reading.used.tokens, reading.at)) end
  -- If the bucket has not been full since, every token counts. If it has, only those that are unpaid.
  local exact = math.min(tokens - spent.net, s.tpm - spent.unpaid)
  -- If others went on meanwhile, the level has had its refill. No more is owed then than the shares lack.
  local least = math.min(tokens, s.tpm) - spent.short
  setLevel(s, math.max(exact, least))
end

local function restore(s)
  local reports = redis.call('HVALS', s.reports)
  if #reports == 0 then return end
  redis.call('DEL', s.reports)

  local sends = {}
  local spent = { net = 0, unpaid = 0, short = 0 }
  local latest = s.record and s.record.reading
  for _, text in ipairs(reports) do
    local report = cjson.decode(text)
    s = widest(s, report.limits)
    for time in string.gmatch(report.sends, '%S+') do sends[#sends + 1] = tonumber(time) end
    for name, sum in pairs(spent) do spent[name] = sum + report[name] end
    if report.reading and (not latest or report.reading.at > latest.at) then latest = report.reading end
  end

  if s.qps > 0 then
    local last = rewrite(s.second, SECOND_SPAN, union(s.second, sends))
    local spacing = SECOND / s.qps
    local due = math.max(number(redis.call('HGET', s.state, 'due'), 0), (last or 0) + spacing)
    -- A process that has just gone reports nothing. Its turns were evenly spaced, so skipping one makes up for them.
    if latest then due = math.max(due, latest.at + math.min(2 * spacing + ask.margin, SECOND_SPAN)) end
    setDue(s, due)
  end
  if s.rpm > 0 then
    local times = union(s.minute, sends)
    if latest then addOrphans(s, times, latest) end
    rewrite(s.minute, MINUTE_KEPT, times)
  end
  if s.tpm > 0 then restoreBucket(s, latest, spent) end
end
