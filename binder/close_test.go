package binder

import (
	"context"
	"errors"
	"runtime"
	"sync/atomic"
	"testing"
	"time"

	"github.com/gobinder/gobinder/binder/internal/wire"
)

// Close takes several steps, but peers must see one death. A call that carries an
// object cannot be received once it has begun, so a later one must not run either.
func TestCloseIsOneMomentToPeers(t *testing.T) {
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
	root.oneways.mu.Lock()
	err = root.oneways.progress.Until(ctx, &root.oneways.mu, func() bool { return root.oneways.finished == 2 })
	root.oneways.mu.Unlock()
	must(err)
	if n := ran.Load(); n != 0 {
		t.Errorf("%d of the two calls ran", n)
	}
	brief, cancel := context.WithTimeout(ctx, 50*time.Millisecond)
	defer cancel()
	if Flush(brief, target) == nil {
		t.Error("Flush says that the calls have run")
	}

	// Its reply is lost, so a drain must not go on to say that all calls are answered.
	server.holderConns()[0].announceDrain(wire.FlagNotRun)
	brief, cancel = context.WithTimeout(ctx, 50*time.Millisecond)
	defer cancel()
	if target.Ping(brief) == nil || client.ownerConns()[0].draining.Load() {
		t.Error("the process still speaks")
	}
}
