package tokens

// A report is all the counts in a reply, which it makes into one usage.
type report struct {
	stated figures // by its usage objects
	extra  figures // by the steps that those leave out
	loose  figures // anywhere else; they stand in where it has no usage object

	open, step  figures // by the object and the step that are being read
	stepIsExtra bool

	streamed bool // it comes in events
	opening  bool // only the usage that opens a stream has been seen
}

// endUsage takes in a usage object. Streams repeat it, with growing counts or with
// zeros that stand for nothing, and Anthropic's may tell only the output anew.
func (r *report) endUsage() {
	switch f := &r.open; {
	case f.isZero():
	case f.abridges(&r.stated):
	case f.counts[total] > 0:
		r.stated = *f
	default:
		tellsInput := f.counts[input] > 0 || f.counts[cacheRead] > 0 || f.counts[cacheWrite] > 0
		for which := input; which < total; which++ {
			if f.has(which) && (tellsInput || f.counts[which] > 0) {
				r.stated.set(which, f.counts[which])
			}
		}
		r.stated.set(total, 0)
	}
}

// endPart takes in the counts of one result. A stream has one, which it may repeat.
func (r *report) endPart() {
	if r.streamed && !r.open.isZero() {
		r.loose = figures{}
	}
	r.loose.add(&r.open)
}

func (r *report) endStep() {
	if r.stepIsExtra {
		r.extra.add(&r.step)
	}
	r.step = figures{}
	r.stepIsExtra = false
}

func (r *report) usage() (u Usage, ok bool) {
	f := &r.stated
	if f.isZero() {
		f = &r.loose
	}
	u = f.usage()
	if r.extra.seen != 0 {
		extra := r.extra.usage()
		u.Input = capped(int64(u.Input) + int64(extra.Input))
		u.Cached = capped(int64(u.Cached) + int64(extra.Cached))
		u.Output = capped(int64(u.Output) + int64(extra.Output))
	}
	return u, u != Usage{} && !r.opening
}

// maxCount is more than any call uses. Two of them fit an int of 32 bits.
const maxCount = 1<<30 - 1

func capped(n int64) int { return int(min(n, maxCount)) }

// figures are a set of counts, by counter.
type figures struct {
	counts [counters]int32
	seen   uint16 // a bit for each
}

func (f *figures) has(which word) bool { return f.seen&(1<<which) != 0 }

// isZero reports whether f tells of no cost. A count that lies within another tells none alone.
func (f *figures) isZero() bool {
	c := &f.counts
	return c[input]|c[toolInput]|c[cacheWrite]|c[cacheRead]|c[output]|c[reasoning]|c[total] == 0
}

func (f *figures) set(which word, n int32) {
	f.counts[which] = n
	f.seen |= 1 << which
}

// raise keeps the larger of two spellings of one count. Where they differ, that is
// the one that includes the cache.
func (f *figures) raise(which word, n int32) { f.set(which, max(f.counts[which], n)) }

// abridges reports whether f repeats other with a part left out, as Vercel's gateway does
// with the reasoning of an upstream whose own usage it has quoted.
func (f *figures) abridges(other *figures) bool {
	same := f.counts[input] == other.counts[input] && f.counts[output] == other.counts[output]
	return same && f.has(total) && f.counts[total] < other.counts[total]
}

func (f *figures) add(other *figures) {
	for which, n := range other.counts {
		f.counts[which] = min(f.counts[which]+n, maxCount)
	}
	f.seen |= other.seen
}

// reasoningError is how many times the output a gateway's own estimate of the reasoning
// within it may be. Any more cannot lie within.
const reasoningError = 2

// usage adds the counts up. Providers differ on which of them lie within others, so
// the total decides where there is one.
func (f *figures) usage() Usage {
	get := func(which word) int64 { return int64(f.counts[which]) }
	in := get(input) + get(toolInput)
	out := get(output)
	if get(total) != get(input)+out { // or the output includes it
		out += get(reasoning)
	}
	if get(reasoningWithin) > reasoningError*out && f.has(output) {
		out += get(reasoningWithin)
	}
	// A gateway that adds Anthropic's keys to OpenAI's has mostly counted them in already.
	cache := get(cacheRead) + get(cacheWrite)
	within := cache <= get(input) && (f.has(cached) || get(total) == in+out)
	if !within || get(total) == in+cache+out {
		in += cache
	}
	switch rest := get(total) - in - out; {
	case rest <= 0:
	case in > 0:
		out += rest // reasoning or pictures, which are reported apart
	default:
		in += rest
	}
	read := min(max(get(cached), get(cacheRead)), in)
	return Usage{Input: capped(in), Cached: capped(read), Output: capped(out)}
}
