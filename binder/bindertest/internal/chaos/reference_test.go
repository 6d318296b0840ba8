package chaos

import (
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/gobinder/gobinder/binder"
)

// A label names an object. It is the object's descriptor, and travels beside each reference to it.
type label struct {
	owner  life
	serial int
}

// rootOf names a worker's first object, which is registered under the worker's name.
func rootOf(owner life) label { return label{owner, 1} }

const labelFormat = "worker.%d/life.%d/object.%d"

func (l label) String() string {
	return fmt.Sprintf(labelFormat, l.owner.process, l.owner.number, l.serial)
}

func parseLabel(text string) (l label, err error) {
	_, err = fmt.Sscanf(text, labelFormat, &l.owner.process, &l.owner.number, &l.serial)
	return l, err
}

// A reference is one hold on an object.
type reference struct {
	binder.Object
	label label
	*route
}

// A route is how a reference came to its holder.
type route struct {
	sender, holder life
	sent           instant
	took           time.Duration
	// inDoubt says that the sender's own reference was.
	inDoubt bool
	// answered shows that the owner has had the holder's claim.
	answered atomic.Bool
}

func newRoute(sender, holder life, sent instant, inDoubt bool) *route {
	return &route{sender: sender, holder: holder, sent: sent, took: time.Duration(now() - sent), inDoubt: inDoubt}
}

// doubtful reports whether the owner may have given up on the reference, as it
// does if the holder takes longer than Limits.HandOff to claim it, or the holder
// may not have found the owner's socket.
func (r *route) doubtful() bool {
	late := r.took >= limits.HandOff || r.holder.state().slow.anyTimeSince(r.sent)
	return !r.answered.Load() && (r.inDoubt || late || truth.socketsMissing.anyTimeSince(r.sent))
}

// mayBeDead reports whether the runtime has a reason to call the object dead.
func (r reference) mayBeDead() bool { return r.label.owner.ended() || r.doubtful() }

func (r reference) String() string {
	return fmt.Sprintf("%v (from %v in %v, answered: %t)", r.label, r.sender, r.took, r.answered.Load())
}

func (w *worker) writeReference(p *binder.Parcel, r reference) {
	p.WriteString(r.label.String())
	p.WriteObject(r.Object)
	p.WriteInt64(w.life.pack())
	p.WriteInt64(int64(now()))
	p.WriteBool(r.doubtful())
}

func (w *worker) readReference(p *binder.Parcel) (reference, error) {
	l, err := parseLabel(p.ReadString())
	r := reference{Object: p.ReadObject(), label: l}
	r.route = newRoute(unpackLife(p.ReadInt64()), w.life, instant(p.ReadInt64()), p.ReadBool())
	if !r.doubtful() {
		count(handOffsInTime)
	}
	return r, errors.Join(p.Err(), err)
}
