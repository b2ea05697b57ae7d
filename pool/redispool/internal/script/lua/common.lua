-- The files of this folder are one script, which ends with main.lua. Times are
-- milliseconds on Redis's clock, counted from a recent date so that fractions
-- survive being stored as text.
local clock = redis.call('TIME')
local now = (clock[1] - 1700000000) * 1000 + clock[2] / 1000
local ask = cjson.decode(ARGV[1])
local reply = { now = now }

local SECOND = 1000
local MINUTE = 60 * SECOND
local IDLE = 2 * MINUTE -- that a key outlives its last use, at least
local FOREVER = 1e12 -- some thirty years, which Redis still reads as a whole number

-- A seal counts the keys that the script left, so that the next can tell if one
-- was evicted. It lapses before any of them can expire.
local SEAL_TIME = 90 * SECOND

-- The first release knows fleet, members, and each scope's keys but for reports.
-- Its processes may be running beside us, so what they read must keep its meaning.
local fleet, members, roster, news, receipt = KEYS[1], KEYS[2], KEYS[3], KEYS[4], KEYS[5]
local FLEET_KEYS, SCOPE_KEYS = 5, 6
for i, s in ipairs(ask.scopes) do
  local k = FLEET_KEYS + SCOPE_KEYS * (i - 1)
  s.state, s.leases, s.second, s.minute, s.line, s.reports = unpack(KEYS, k + 1, k + SCOPE_KEYS)
end

local function number(value, default) return tonumber(value or '') or default end

-- stamp writes a time in full, which cjson does not.
local function stamp(time) return string.format('%.3f', time) end

local function expire(key, ms)
  redis.call('PEXPIRE', key, math.ceil(math.min(math.max(ms, IDLE), FOREVER)))
end

-- keep is expire for a key that may have a reason to last longer.
local function keep(key, ms) expire(key, math.max(ms, redis.call('PTTL', key))) end

local function load(key, field)
  local text = redis.call('HGET', key, field)
  return text and cjson.decode(text) or nil
end

local function save(key, field, value) redis.call('HSET', key, field, cjson.encode(value)) end

-- tell sends a message that only saves time, so a user without channels can do without.
local function tell(whom, message) redis.pcall('PUBLISH', ask.channel .. whom, message) end
local EVERYONE = 'all'
