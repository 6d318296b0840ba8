package servicemanager

import (
	"context"
	"errors"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/internal/awake"
	"github.com/gobinder/gobinder/internal/wait"
	"github.com/gobinder/gobinder/servicemanager/internal/wire"
)

const (
	// lastWordsTimeout bounds the wait for what a dead manager sent before it died.
	lastWordsTimeout = time.Second
	// slowCall is how long a call must take for the hand-off of its objects to be in doubt.
	slowCall = time.Second
)

// A nameRecord is one call of [Client.Add], for as long as it has any effect.
type nameRecord struct {
	*entry
	table *nameTable
	// registration has a new registrant for each put, so that no earlier manager is among its holders.
	registration wire.Registration
	stamp        int64 // 0 until a manager has accepted it; then fixed

	// watched says that the manager holds the registrant. An older one, or one in
	// this Process, does not; suspect then has a token if the name may be lost.
	watched bool
	suspect chan struct{}
}

// A registrant hears that its name has been replaced, and drops the entry.
type registrant context.CancelFunc

func (drop registrant) OnReplaced(context.Context) error {
	drop()
	return nil
}

// establish makes the first put. Once a manager has accepted the name, the old
// holder may be told so at any moment. Then there is no way back, and no error.
func (n *nameRecord) establish(ctx context.Context, managers *connector) (*managerConn, error) {
	for _, other := range n.table.others(n) {
		if other.wanted.Err() != nil { // its withdrawal must not overtake this put
			if err := wait.For(ctx, other.done); err != nil {
				return nil, err
			}
		}
	}
	manager, err := managers.callWaiting(ctx, n.put)
	// A manager that was stopped for longer than a hand-off lasts got a dead
	// object. It has refused that, or is about to drop it.
	if errors.Is(err, binder.ErrIllegalArgument) || err == nil && n.lost() {
		manager, err = managers.callWaiting(ctx, n.put)
	}
	if err != nil && n.stamp != 0 {
		return nil, nil
	}
	return manager, err
}

func (n *nameRecord) put(ctx context.Context, manager *managerConn) error {
	n.registration.Registrant = wire.NewIRegistrantStub(registrant(n.drop))
	select {
	case <-n.suspect:
	default:
	}
	began := time.Now()
	if n.stamp == 0 {
		stamp, err := manager.AddService(ctx, n.registration)
		if err != nil {
			return err
		}
		n.stamp = stamp
	} else if err := manager.RestoreService(ctx, n.registration, n.stamp); err != nil {
		return err
	}

	err := manager.ConfirmService(ctx, n.registration.Name, n.stamp)
	n.watched = err == nil && manager.remote()
	if !errors.Is(err, binder.ErrUnknownTransaction) {
		return err
	}
	if time.Since(began) > slowCall {
		wait.Wake(n.suspect)
	}
	return nil
}

func (n *nameRecord) lost() bool {
	if !n.watched {
		return len(n.suspect) > 0
	}
	holders, _ := n.registration.Registrant.AsBinder().(*binder.Local).Holders()
	return holders == 0
}

func (n *nameRecord) awaitLoss(ctx context.Context, manager *managerConn) {
	connected, cancel := either(ctx, manager.alive)
	defer cancel()
	if !n.watched {
		_ = wait.For(connected, n.suspect)
		return
	}
	awaitRelease(connected, n.registration.Registrant)
	// The manager may have said that the name is replaced, and died. That comes on
	// another connection than the news of its death, and must be read before a put.
	limited, cancel := awake.WithTimeout(ctx, lastWordsTimeout)
	defer cancel()
	awaitRelease(limited, n.registration.Registrant)
}

func (n *nameRecord) withdraw(ctx context.Context, manager *managerConn) error {
	service, others := n.registration.Service, n.table.others(n)
	if !service.IsAlive() {
		return nil // the manager sees that for itself, and reports it as a death
	}
	for _, other := range others {
		if other.wanted.Err() == nil && other.registration.Service == service {
			return nil // to the manager, that one's binding looks the same
		}
	}
	if err := manager.RemoveService(ctx, n.registration.Name, service); err != nil {
		return err
	}
	for _, other := range others {
		wait.Wake(other.suspect) // this one may have displaced it
	}
	return nil
}

// A nameTable has a client's records for each name: the one in force, and any
// that are being established or withdrawn.
type nameTable struct {
	mu      sync.Mutex
	records map[string][]*nameRecord
	inForce map[string]*nameRecord
}

// insert adds a record, which holds its service. Both last until the entry is done.
func (t *nameTable) insert(parent context.Context, registration wire.Registration) *nameRecord {
	name, service := registration.Name, registration.Service
	service.Retain()
	alive, unlink := binder.WhileAlive(parent, service)
	n := &nameRecord{entry: newEntry(alive, "service "+name), table: t, registration: registration, suspect: make(chan struct{}, 1)}

	t.mu.Lock()
	defer t.mu.Unlock()
	t.records[name] = append(t.records[name], n)
	context.AfterFunc(n.wanted, func() {
		<-n.done
		t.delete(n)
		unlink()
		service.Release()
	})
	return n
}

func (t *nameTable) delete(n *nameRecord) {
	name := n.registration.Name
	t.mu.Lock()
	defer t.mu.Unlock()
	t.records[name] = slices.DeleteFunc(t.records[name], func(other *nameRecord) bool { return other == n })
	if len(t.records[name]) == 0 {
		delete(t.records, name)
	}
	if t.inForce[name] == n {
		delete(t.inForce, name)
	}
}

// others returns the other records for the same name.
func (t *nameTable) others(n *nameRecord) []*nameRecord {
	t.mu.Lock()
	defer t.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(t.records[n.registration.Name]), func(other *nameRecord) bool { return other == n })
}

// commit puts an accepted record in force. Of two, the manager keeps the later, and so does the table.
func (t *nameTable) commit(n *nameRecord) {
	name := n.registration.Name
	t.mu.Lock()
	defer t.mu.Unlock()
	if old := t.inForce[name]; old != nil {
		if old.stamp > n.stamp {
			n.drop()
			return
		}
		old.drop()
	}
	t.inForce[name] = n
}

// drop ends the record that is in force for a name, and returns it. It is nil if there is none.
func (t *nameTable) drop(name string) *nameRecord {
	t.mu.Lock()
	defer t.mu.Unlock()
	n := t.inForce[name]
	if n == nil || n.wanted.Err() != nil {
		return nil
	}
	n.drop()
	return n
}

// awaitWithdrawals waits until the records that are there now are done, or ctx ends.
func (t *nameTable) awaitWithdrawals(ctx context.Context) {
	t.mu.Lock()
	all := slices.Concat(slices.Collect(maps.Values(t.records))...)
	t.mu.Unlock()
	for _, n := range all {
		_ = wait.For(ctx, n.done)
	}
}
