package pool

import (
	"context"
	"net/http"
	"time"
)

// Info tells how a response came about.
type Info struct {
	Endpoint string        // the name of the one that gave it, or else the host
	Attempts int           // counted from 1
	Waited   time.Duration // in the queue and between attempts
}

// InfoOf tells how resp came about, and reports whether it came through a pool.
func InfoOf(resp *http.Response) (Info, bool) {
	if resp != nil && resp.Request != nil {
		if info, ok := resp.Request.Context().Value(infoKey{}).(*Info); ok {
			return *info, true
		}
	}
	return Info{}, false
}

type infoKey struct{}

// An infoContext is that of an attempt. Unlike [context.WithValue], it needs no allocation of its own.
type infoContext struct {
	context.Context
	info *Info
}

func (c *infoContext) Value(key any) any {
	if key == (infoKey{}) {
		return c.info
	}
	return c.Context.Value(key)
}
