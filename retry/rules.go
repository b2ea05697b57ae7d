package retry

import (
	"net/http"
	"regexp"
	"strings"
	"time"

	"github.com/llmpace/llmpace/internal/family"
)

// words matches any of the patterns. Rules see lower-case text in which
// snake_case, kebab-case and camelCase have become separate words.
func words(patterns ...string) *regexp.Regexp {
	return regexp.MustCompile(strings.Join(patterns, "|"))
}

// familyWords is like words, with some that single families of API add.
func familyWords(own func(family.Errors) []string, patterns ...string) *regexp.Regexp {
	added := family.Collect(func(api family.API) []string { return own(api.Errors) })
	return words(append(patterns, added...)...)
}

// What replies say. A wording that is one provider's own belongs in internal/family.
var (
	tooLong = words(`context (length|window|size|limit)`, `maximum context`, `(prompt|input) (is )?too long`,
		`exceeds the maximum number of tokens`, `longer than the max\w* (model |sequence )?len`)
	ownFault = words(`content (filter|policy|management|moderation)`, `moderation`, `flagged`, `safety system`, `data inspection`,
		`invalid (value|type|schema|json|prompt)`, `validation error`, `failed to (parse|deserialize)`, `sensitive words`, `敏感`)

	// The plan does not cover so long a prompt, though it comes as a rate limit.
	longContext = words(`(required|needed) for (long|1m|extended) context`)

	// A 500 gives a cause that is in the request, and will be there on every try.
	lasting = familyWords(func(e family.Errors) []string { return e.Fault },
		`\b(image|audio|video|file|pdf|tool|function|vision|multimodal|modality|format|param|grammar|schema)\w*[^.;]{0,40} (is |are )?(not |un)supported`,
		`(unsupported|invalid|incompatible|unrecognized) (\w+ )?(param|image|audio|media|mime|file type|role|tool|schema|grammar|base64|effort)`,
		`unsupported content`, `(model|server|template) does not support`, `(cannot identify|(failed|unable) to (load|decode)) (the )?(image|audio)`)

	// A gateway names the status that its upstream gave.
	quotedFault = words(`\b400:? bad request`, `<400>`, `\b(http|status|code):? (400|413|415|422)\b`, `bad request (error|exception)`)
	faultType   = words(`^invalid (request|argument|param)`, `^(bad request|not supported)`)

	// The complaint is about a part of the request, or about somewhere that it points to.
	aboutPart = words(`\b(messages|tools|contents|input|system)[.\[]\d`, `thinking block`, `request argument`, `unknown (parameter|name|field)`, `extra inputs`,
		`mcp server`, `(download|fetch|retriev)\w* [^;]{0,30}(url|image|file|content|upstream|status)`, `while downloading`, `url rejected`)

	// Calls that run together have filled a server's memory. Fewer at once fit.
	memoryFull = words(`context size has been exceeded`, `\bkv cache`, `out of memory`)

	// A 5xx may name the part of the provider that failed.
	partFailed = words(`internal (server )?error`, `please (retry|try again)`, `timed? ?out`, `upstream returned`)

	// Or it may put the fault on what the model wrote, or on a connection.
	byChance = familyWords(func(e family.Errors) []string { return e.Sampled },
		`model (output|produced|generated)`, `server had an error`, `connection (reset|closed)`, `stream (disconnected|closed)`)

	oversize = words(`request (is |was )?too large`, `(payload|entity) too large`, `tokens must be reduced`,
		`(request|prompt|input)[^.;]{0,40}(is )?(larger|greater|bigger) than[^.;]{0,40}limit`, `can never (succeed|fit)`)

	// One request is too much for a server's buffers, or for the credit that is left. Smaller ones pass.
	overCapacity = words(`(input|prompt)[^.;]{0,30} too (large|long|big) to process`, `fewer max tokens`, `can only afford`)

	// The key is good, and the request names a model that it may not use.
	notThisModel = words(`not allowed to access (the |this )?model`, `model access (is )?denied`, `can only access models`)
	notInPlan    = familyWords(func(e family.Errors) []string { return e.NotInPlan },
		`(credits?|usage|upgrade|subscription) (is |are )?required (for|to use) (this|the) model`,
		`(plan|subscription|tier) (does not |doesn't |not )(yet )?(include|support|cover)`,
		`not (included|available) (in|on|for) (your|the) (\w+ )?(plan|subscription)`)

	// The key is good, and lacks a scope or a role.
	notPermitted = words(`insufficient permissions?`, `missing scopes?`, `lacks the required`, `principal does not have access`)

	billing = familyWords(func(e family.Errors) []string { return e.OutOfCredit },
		`insufficient (\w+ )?(quota|balance|credits?|funds|fund)`, `(balance|credits?|funds|quota) (is |are )?(insufficient|not enough)`,
		`not enough (balance|credits?|funds|quota)`, `(credit|account) balance`, `(negative|zero|positive|low) balance`,
		`(credits?|balance|budget|funds|trial|subscription|plan|package)( \w+){0,3} (depleted|exhausted|expired|ended|used up|run out)`,
		`(out of|no|no more|no remaining|any|requires more|all( \w+){0,2}|included) (credits|funds)`, `credit limit`, `out of (quota|extra usage)`,
		`(spend|spending|billing|cost|budget) (hard )?(limit|cap)`, `hard limit`, `billing (not active|error|is not|is disabled|disabled|to be enabled|account|issue)`,
		`budget (has been |was |is )?exceeded`, `(exceeded|crossed|over) (\w+ )?budget`, `payment (is )?required`, `(unpaid|past|overdue) (invoices?|balance|payment|bill)`,
		`arrear`, `overdue`, `delinquent`, `please recharge`, `blocked api access`, `exceeded current quota error`, `payment instrument`, `set (inference )?limit`,
		`free (allocated quota|tier[^.;]{0,30}exhausted|quota|allocation)`, `free tier only`, `token quota (is )?exhausted`,
		`余额不足`, `欠费`, `充值`, `额度(已)?(不足|用尽|用完|耗尽)`, `套餐已到期`, `残高`, `недостаточно средств`, `saldo insuficiente`)

	// Used alone these mean an account's allowance, but some providers say them of a minute's.
	allowance = words(`exceeded your current quota`, `usage (limit|cap)`, `(hit|reached) your (\w+ )?limit`, `quota (will )?(reset|refresh)`, `quota exhausted`, `使用上限`)
	noneAtAll = words(`\blimit(:| of| is|=)? ?0(,|;|/| |\)|\.( |;)|$)`, `actual/limit\): \d+/0\b`)
	longTerm  = words(`(\bper|/|\bby|\bthis|\bthe|\beach|\ba) ?(\d+ )?(hour|day|week|month)\b`, `\b(hourly|daily|weekly|monthly)\b`, `(for|of|used|reached|left|quota|limit) today|today's`, `\b[rt]p[dh]\b`,
		`\b\d+ ?(h|hours?|days?) (usage |rolling )?(limit|window|quota)`, `per (86400|3600) ?s`, `(每|今|当|单)(日|天)`, `(每|本)(周|月)`, `\d ?小时`)
	shortTerm = words(`(\bper|/|\bby|\ba) ?(\d+ ?)?(min|minute|sec|second)s?\b`, `\b[rtq]p[ms]\b`, `\b[io]tpm\b`, `per (60|10|1) ?s\b`, `每(分钟|秒)`)
	refills   = words(`\bused:? \d`)
	metered   = words(`(rate|token) limit`, `resource exhausted`, `throttling`)

	badKey = familyWords(func(e family.Errors) []string { return e.BadKey },
		`(invalid|incorrect|wrong|bad|missing|no|expired|revoked|unknown) (x )?(api ?key|access key|auth\w*( token)?|bearer token|access token|credentials?|subscription key)`,
		`(api ?key|access key|credentials?|(security|access|auth|bearer) token)[^.;]{0,40}(invalid|not valid|incorrect|expired|revoked|disabled|leaked|not found|missing|blocked|suspended)`,
		`(check|verify) (the|your) api ?key`, `authenticat\w+ (error|fail)`, `(unable|failed) to authenticate`,
		`unauthenticated`, `not authenticated`, `expired token`, `invalid signature`, `signature[^.;]{0,30}not match`,
		`access (was )?terminated`, `authentication (type |is )disabled`,
		`(account|organization|project|consumer|workspace|team)[^.;]{0,60}(suspended|deactivated|restricted|terminated|banned|blocked)`,
		`(account|organization|project|consumer|workspace|team)([^.;]{0,60} (is|been|was))?( \w+ly)? disabled`,
		`令牌(无效|已过期)`, `无效的(令牌|密钥)`, `身份验证失败`)

	// The key is good, and the request was signed too long ago.
	staleSignature = words(`signature (has )?(expired|not yet current)`, `request time too skewed`)

	barred = words(`(location|country|region|territory)[^.;]{0,30}not supported`, `unsupported country`, `access denied exception`)

	busy = familyWords(func(e family.Errors) []string { return e.Busy },
		`overload`, `(high|heavy|peak) (demand|traffic|load|usage)`, `capacity`, `\bbusy\b`, `conversation locked`, `queue (is )?(full|exceeded)`,
		`(temporarily|service) unavailable`, `not ready`, `负载`, `繁忙`, `访问量过大`)

	tooFast = familyWords(func(e family.Errors) []string { return e.TooFast },
		`rate ?limit`, `too many (\w+ )?(requests|calls|connections)`, `throttl`, `slow ?down`,
		`\b(qps|rpm|tpm)\b[^.;]{0,20}limit`, `request limit`, `concurren\w+ (\w+ )?limit`, `限流`, `频率`, `频繁`)
)

// Waits from which a limit counts as a spent quota.
const (
	quotaWait = time.Hour
	dailyWait = 5 * time.Minute // for a daily limit that refills bit by bit
)

// rules are tried in order, and the first that applies gives the class.
var rules = []struct {
	class   Class
	applies func(*reply) bool
}{
	{TooLarge, func(r *reply) bool { return r.status == http.StatusRequestEntityTooLarge }},
	{Fatal, func(r *reply) bool { return r.page && r.status == http.StatusForbidden }}, // a firewall's challenge
	{Overloaded, func(r *reply) bool { return r.page && r.status >= 500 }},
	{Overloaded, func(r *reply) bool { return r.status >= 500 && r.says(memoryFull) }},
	{Fatal, func(r *reply) bool { return r.blamesRequest() && r.says(aboutPart) }},
	{TooLarge, func(r *reply) bool { return (r.is(402) && r.wait == 0 || r.is(500)) && r.says(overCapacity) }},
	{Fatal, func(r *reply) bool { return r.is(400, 403) && r.says(staleSignature) }},
	{Fatal, func(r *reply) bool { return r.says(longContext) }},
	{Forbidden, func(r *reply) bool { return r.is(401, 500) && r.says(notThisModel) }},
	{Forbidden, func(r *reply) bool {
		return r.is(429, 500) && r.says(notInPlan) && !r.namesAmount()
	}},
	{Forbidden, func(r *reply) bool { return r.is(401, 403) && r.says(notPermitted) && !r.says(billing) }},
	{Forbidden, func(r *reply) bool { return r.is(401, 403) && r.says(barred) && !r.says(billing) && !r.says(badKey) }},
	{Fatal, func(r *reply) bool {
		return r.status >= 500 && r.hidesFault() && !r.says(tooFast) && !r.says(busy) && !r.says(billing) && !r.says(badKey)
	}},
	{Overloaded, func(r *reply) bool {
		return (r.status >= 500 || r.is(408)) && r.says(ownFault) && (r.says(partFailed) || r.says(byChance)) && !r.says(tooLong)
	}},
	{Fatal, func(r *reply) bool {
		return (r.says(ownFault) || r.says(tooLong)) && !r.says(tooFast) && !r.says(busy) && !r.says(billing) && !r.is(401, 402)
	}},

	{QuotaSpent, func(r *reply) bool { return r.throttled() && (r.zeroLimit || r.says(noneAtAll)) }},
	{TooLarge, func(r *reply) bool { return r.throttled() && (r.says(oversize) || r.exceedsWholeLimit()) }},

	// OpenRouter answers 402 while too much credit is tied up in calls in flight.
	{RateLimited, func(r *reply) bool {
		return r.is(402) && r.wait > 0 && r.wait < dailyWait && r.header.Get("Retry-After") != ""
	}},
	{RateLimited, func(r *reply) bool { return r.throttled() && r.wait < quotaWait && r.passesSoon() }},
	{QuotaSpent, func(r *reply) bool { return r.is(429) && r.spent && (r.wait == 0 && !r.hinted || r.wait >= dailyWait) }},
	{QuotaSpent, func(r *reply) bool { return r.is(402) || r.says(billing) }},
	{BadCredential, func(r *reply) bool {
		return r.is(401) || (r.is(400, 403) || r.is(429) && r.wait == 0) && r.says(badKey)
	}},
	{QuotaSpent, func(r *reply) bool {
		return r.is(403) && strings.Contains(r.text, "quota") && !r.says(tooFast) && !r.says(shortTerm)
	}},
	{QuotaSpent, func(r *reply) bool { return r.says(allowance) && !r.pointsAtMeter() }},
	{QuotaSpent, func(r *reply) bool { return (r.throttled() || r.is(403) && r.mentionsLimit()) && r.says(longTerm) }},
	{QuotaSpent, func(r *reply) bool { return r.throttled() && r.wait >= quotaWait }},

	{Overloaded, func(r *reply) bool { return r.throttled() && r.says(busy) && (r.status >= 500 || !r.says(shortTerm)) }},
	{RateLimited, (*reply).throttled},
	{Overloaded, func(r *reply) bool {
		return r.status >= 500 || r.is(408, 424, 425, 498, 499) || r.is(409) && r.says(busy)
	}},
	{Forbidden, func(r *reply) bool { return r.is(403) || r.says(barred) }},
}

func (r *reply) class() Class {
	for _, rule := range rules {
		if rule.applies(r) {
			return rule.class
		}
	}
	return Fatal
}

func (r *reply) says(re *regexp.Regexp) bool { return re.MatchString(r.text) }

func (r *reply) is(statuses ...int) bool {
	for _, s := range statuses {
		if r.status == s {
			return true
		}
	}
	return false
}

func (r *reply) mentionsLimit() bool {
	return strings.Contains(r.text, "limit") || strings.Contains(r.text, "quota")
}

// hidesFault reports whether a 5xx stands for a fault of the request. A 503 or a 504 is
// about the server, whatever it says. So is any in doubt: a needless retry costs less
// than a lost call.
func (r *reply) hidesFault() bool {
	switch {
	case r.is(http.StatusNotImplemented):
		return true
	case !r.is(500, 502) || r.hinted || r.says(byChance):
		return false
	case r.faultCode || r.says(quotedFault):
		return true
	}
	typed := faultType.MatchString(plain(r.fields["type"])) || faultType.MatchString(plain(r.fields["status"]))
	return (r.says(lasting) || typed && r.is(500)) && !r.says(partFailed)
}

// namesAmount reports whether the reply is about how many calls, at once or in some time.
func (r *reply) namesAmount() bool {
	return r.says(shortTerm) || r.says(longTerm) || r.says(atOnce)
}

// throttled reports whether the reply is a 429, or one under another status.
func (r *reply) throttled() bool {
	return r.is(429) || !r.is(401, 404, 422) && r.says(tooFast)
}

// pointsAtMeter reports whether the reply blames a rate, if only by its link or its wait.
func (r *reply) pointsAtMeter() bool {
	return r.is(429) && r.wait < dailyWait &&
		(r.hinted || r.wait > 0 || metered.MatchString(r.links) || strings.Contains(r.text, "resource exhausted"))
}

// passesSoon reports whether the limit that was hit is of minutes at most. The
// first period named is that one: advertisements for other plans come after.
func (r *reply) passesSoon() bool {
	if strings.Contains(r.prose, "PerDay") { // Gemini, whose wait for a day's quota is a minute's
		return false
	}
	short := shortTerm.FindStringIndex(r.text)
	long := longTerm.FindStringIndex(r.text)
	if long != nil && (short == nil || long[0] < short[0]) {
		return r.says(refills) && r.wait > 0 && r.wait < dailyWait
	}
	// Alibaba borrows OpenAI's billing error for its tokens per minute.
	return short != nil || strings.Contains(r.links, "token limit") ||
		strings.Contains(r.text, "allocated quota exceeded") && !strings.Contains(r.text, "free")
}
