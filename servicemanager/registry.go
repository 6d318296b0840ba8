package servicemanager

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/gobinder/gobinder/binder"
)

// The registry implements IServiceManager. It never waits for a peer while it
// holds its lock or serves a call: all that it sends goes through outboxes.
type registry struct {
	Config
	ctx         context.Context // ends with the manager
	uid         uint32
	lastRefusal atomic.Int64 // the second in which one was last logged

	mu            sync.Mutex
	services      map[string]*binding
	subscriptions map[topic]map[binder.Object]*subscription
	lastStamp     int64
	nameQuota     *quota
	topicQuota    *quota
	watchQuota    *quota
}

func newRegistry(ctx context.Context, config Config) *registry {
	l := config.Policy.limits
	return &registry{
		Config: config, ctx: ctx, uid: binder.CallerOf(ctx).UID,
		services:      map[string]*binding{},
		subscriptions: map[topic]map[binder.Object]*subscription{},
		nameQuota:     newQuota("names", l.NamesPerProcess, l.NamesPerUser),
		topicQuota:    newQuota("subscriptions", l.SubscriptionsPerProcess, l.SubscriptionsPerUser),
		watchQuota:    newQuota("watches", l.WatchesPerProcess, l.WatchesPerUser),
	}
}

// authorize returns nil if the name is valid and the policy lets the caller use it so.
func (r *registry) authorize(caller binder.Caller, v verb, name string) error {
	object := "services"
	if v != verbList {
		if err := ValidateName(name); err != nil {
			return err
		}
		object = `"` + name + `"`
	}
	if v == verbFind && name == managerName || r.Policy.allows(caller, v, name, r.Shared) {
		return nil
	}
	// At most one line a second, so that a peer cannot flood the log.
	if now := time.Now().Unix(); r.lastRefusal.Swap(now) != now {
		r.Logger.Warn("refused by the policy", "verb", v, "name", name, "uid", caller.UID, "pid", caller.PID)
	}
	return binder.Errorf(binder.ErrSecurity, "the policy does not let uid %d %s %s", caller.UID, v, object)
}

// A tenure is the time for which the registry keeps a peer's object.
type tenure struct {
	object binder.Object
	ctx    context.Context // ends on end, or with the object's death
	end    context.CancelFunc
}

func (r *registry) hold(object binder.Object) tenure {
	object.Retain()
	ctx, end := binder.WhileAlive(r.ctx, object)
	return tenure{object, ctx, end}
}

// whenOver has forget called under the lock once t ends, and then lets go of the object.
func (r *registry) whenOver(t tenure, forget func()) {
	context.AfterFunc(t.ctx, func() {
		r.mu.Lock()
		forget()
		r.mu.Unlock()
		t.end()
		t.object.Release()
	})
}

// release gives up the hold that came with an argument, which may be null.
func release(i binder.Interface) {
	if i != nil && i.AsBinder() != nil {
		i.AsBinder().Release()
	}
}
