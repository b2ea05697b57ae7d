package redispool

import (
	"slices"
	"sync"
)

type watcher struct {
	room   func()
	health func(error)
}

func roomFreed(w *watcher) { w.room() }

// watchers are the pools of a Store. The zero value has none.
type watchers struct {
	mu     sync.Mutex
	all    []*watcher // replaced, never changed
	posted []func(*watcher)
}

func (ws *watchers) add(w *watcher) (remove func()) {
	ws.mu.Lock()
	defer ws.mu.Unlock()
	ws.all = append(slices.Clip(ws.all), w)
	return func() {
		ws.mu.Lock()
		defer ws.mu.Unlock()
		ws.all = slices.DeleteFunc(slices.Clone(ws.all), func(other *watcher) bool { return other == w })
	}
}

func (ws *watchers) tell(news func(*watcher)) {
	ws.mu.Lock()
	all := ws.all
	ws.mu.Unlock()
	for _, w := range all {
		news(w)
	}
}

// post tells news in order, from a goroutine of its own: a callback may be slow, or close the Store.
func (ws *watchers) post(news func(*watcher)) {
	ws.mu.Lock()
	defer ws.mu.Unlock()
	ws.posted = append(ws.posted, news)
	if len(ws.posted) == 1 {
		go ws.deliver(news)
	}
}

func (ws *watchers) deliver(news func(*watcher)) {
	for news != nil {
		ws.tell(news)
		ws.mu.Lock()
		ws.posted = ws.posted[1:]
		news = nil
		if len(ws.posted) > 0 {
			news = ws.posted[0]
		}
		ws.mu.Unlock()
	}
}
