package chaos

import (
	"errors"
	"slices"
	"sync/atomic"
	"time"

	"github.com/gobinder/gobinder/binder"
)

const maxLinks = 16

// A link is the record of one link to death.
type link struct {
	*binder.Link
	target reference
	// endings counts each firing and a successful unlink. Only one may ever happen.
	endings atomic.Int32
	fired   chan struct{}
}

func (w *worker) link(target reference) {
	l := &link{target: target, fired: make(chan struct{})}
	var err error
	l.Link, err = target.LinkToDeath(binder.DeathFunc(func(binder.Object) {
		w.expectDead(l.target, "its link fired")
		if l.end("fired") {
			count(linksFired)
			close(l.fired)
		}
	}))
	if errors.Is(err, binder.ErrDeadObject) {
		w.expectDead(l.target, "a link to it was refused")
		return
	}
	if err != nil {
		w.violation("unexpected error", "link to %v: %v", l.target, err)
		return
	}
	w.mu.Lock()
	w.links = append(w.links, l)
	full := len(w.links) > maxLinks
	w.mu.Unlock()
	if full {
		w.unlinkOne()
	}
}

func (l *link) end(how string) (first bool) {
	if first = l.endings.Add(1) == 1; !first {
		violation("link ended twice", "a link to %v %s after it had fired or been unlinked", l.target, how)
	}
	return first
}

func (w *worker) unlinkOne() (found bool) {
	w.mu.Lock()
	l, found := takeRandom(&w.links, w.random)
	w.mu.Unlock()
	if !found {
		return false
	}
	if err := l.Unlink(); err == nil {
		l.end("was unlinked")
		count(linksWithdrawn)
	} else {
		w.expectDead(l.target, "unlinking gave "+err.Error())
		l.awaitFiring()
	}
	return true
}

// verifyLinks runs while nothing acts, and when all whose lives have ended are gone.
func (w *worker) verifyLinks() {
	w.mu.Lock()
	links := slices.Clone(w.links)
	w.mu.Unlock()
	links = slices.DeleteFunc(links, func(l *link) bool {
		return l.target.label.owner.ended() && l.awaitFiring()
	})
	w.mu.Lock()
	w.links = links
	w.mu.Unlock()
}

func (l *link) awaitFiring() bool {
	select {
	case <-l.fired:
		return true
	case <-time.After(hangTimeout):
		violation("missed death", "a link to %v has not fired, %v after its owner's death", l.target, hangTimeout)
		return false
	}
}
