package fake

import (
	"fmt"
	"math"
	"net/http"
	"strconv"
	"time"
)

// gateway reports whether s is that of a gateway which sends headers.
func (s Style) gateway() bool { return EpochReset <= s && s <= IETF }

func (s Style) tellAsGateway(h http.Header, r reading) {
	if s == IETF {
		h.Set("Ratelimit-Policy", fmt.Sprintf(`"default"; q=%d; w=%s`, int(r.Amount), wholeSeconds(r.Per)))
		h.Set("Ratelimit", fmt.Sprintf(`"default"; r=%d; t=%s`, r.remaining, wholeSeconds(r.reset)))
		return
	}
	reset := wholeSeconds(r.reset)
	switch s {
	case EpochReset:
		reset = strconv.FormatInt(time.Now().Add(r.reset+time.Second-1).Unix(), 10)
	case EpochDown:
		reset = strconv.FormatInt(time.Now().Add(r.reset).Unix(), 10)
	case DateReset:
		reset = dateIn(r.reset)
	}
	h.Set("X-Ratelimit-Limit", strconv.Itoa(int(r.capacity())))
	h.Set("X-Ratelimit-Remaining", strconv.Itoa(r.remaining))
	h.Set("X-Ratelimit-Reset", reset)
}

// wholeSeconds rounds d up.
func wholeSeconds(d time.Duration) string { return strconv.Itoa(int(math.Ceil(d.Seconds()))) }

// dateIn rounds down, so a wait of under a second may equal the Date header.
func dateIn(d time.Duration) string { return time.Now().Add(d).UTC().Format(http.TimeFormat) }

// page returns a proxy's error page, and sets its type in h.
func page(h http.Header, status int) string {
	h.Set("Content-Type", "text/html")
	return fmt.Sprintf("<html><body><h1>%d %s</h1></body></html>\n", status, http.StatusText(status))
}
