package binder

import (
	"context"
	"errors"
	"runtime"
	"sync/atomic"
	"testing"
	"time"
)

// Once Close has begun, a call that carries an object cannot be received. A later
// one must not run either, or its sender's calls would have a gap, and Flush must
// not vouch for them.
func TestNoOnewayOvertakesOneThatCloseDrops(t *testing.T) {
	ctx, dir := t.Context(), WithDir(t.TempDir())
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	server, serverErr := Join(dir)
	client, clientErr := Join(dir)
	must(errors.Join(serverErr, clientErr))
	defer server.Close()
	defer client.Close()
	var ran atomic.Int32
	root := NewLocal("", func(context.Context, Code, *Parcel, *Parcel) error {
		ran.Add(1)
		return nil
	})
	must(server.BecomeManager(root, ManagerConfig{}))
	target, err := client.Manager()
	must(err)
	must(target.Ping(ctx))

	// This holds Close at its first step, before it cuts any connection.
	server.acceptor.mu.Lock()
	defer server.acceptor.mu.Unlock()
	go server.Close()
	for !server.closed.Load() {
		runtime.Gosched()
	}
	withObject := NewParcel()
	withObject.WriteObject(NewLocal("", nil))
	for _, data := range []*Parcel{withObject, nil} {
		_, err := target.Transact(ctx, FirstCall, data, FlagOneway)
		must(err)
	}
	must(target.Ping(ctx)) // both have been read
	must(Flush(ctx, root))
	if n := ran.Load(); n != 0 {
		t.Errorf("%d of the two calls ran", n)
	}
	brief, cancel := context.WithTimeout(ctx, 50*time.Millisecond)
	defer cancel()
	if Flush(brief, target) == nil {
		t.Error("Flush says that the calls have run")
	}
}
