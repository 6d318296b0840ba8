package servicemanager_test

import (
	"context"
	"testing"
	"time"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/binder/bindertest"
	"github.com/gobinder/gobinder/internal/release"
)

// The released manager knows nothing of registrants or confirmations.
func TestClientConvergesWithTheReleasedManager(t *testing.T) {
	path := release.Build(t, "cmd/servicemanager")
	r := newRig(t, bindertest.WithProcessOptions(binder.WithLimits(binder.Limits{HandOff: 1100 * time.Millisecond})))
	r.Manager().Kill()
	manager := r.Exec(path)
	events := r.watch()
	r.add("camera")
	holder := r.add("camera")
	r.add("witness")
	events.expect("added camera", "added camera", "added witness")

	manager.Pause()
	late, results, heard := token(), newInbox[error](t), newInbox[binder.Object](t)
	go func() { results.put(r.Add(r.ctx, "late", late)) }()
	go func() { _, err := r.Subscribe(r.ctx, "late", heard.put); results.put(err) }()
	r.awaitHolders(late, 1)
	r.awaitHolders(late, 0)
	brief, cancel := context.WithTimeout(r.ctx, 10*time.Millisecond)
	defer cancel()
	r.fails(r.Add(brief, "camera", token()), context.DeadlineExceeded)
	manager.Resume()
	results.expect(nil, nil)
	heard.expect(late)

	manager.Restart()
	r.expectFound("camera", holder)
	r.expectFound("late", late)
	r.ok(r.Remove(r.ctx, "camera"))
	r.expectBound("camera", nil)
}
