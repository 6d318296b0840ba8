package binder

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/gobinder/gobinder/binder/internal/stream"
	"github.com/gobinder/gobinder/binder/internal/wire"
)

const (
	// grantTimeout is how long a sender waits for a grant to leave this process.
	// Only an owner that is not reading takes so long, and it must not stall
	// those who pass its objects on. The grant still goes ahead of our release,
	// so the object is lost only if this process dies first.
	grantTimeout = 100 * time.Millisecond
	// maxQueuedGrants bounds what an owner that reads nothing can cost: 64 MiB.
	maxQueuedGrants = 1 << 20
)

// measure completes the header for a parcel, and checks that the parcel can be
// sent by this process within limit. It has no effect on any object.
func (p *Process) measure(h *wire.Header, parcel *Parcel, metadata []byte, limit int) error {
	size := len(parcel.data) + len(parcel.objects)*wire.ReferenceSize + len(metadata)
	switch {
	case parcel.err != nil:
		return parcel.err
	case size > limit:
		return errTooLarge(size, limit)
	case len(metadata) > wire.MaxMetadata:
		return fmt.Errorf("%w: its metadata has %d bytes, and the limit is %d", ErrTooLarge, len(metadata), wire.MaxMetadata)
	case slices.Contains(parcel.files, fileTaken):
		return fmt.Errorf("%w: a file has been read out of the parcel", ErrBadValue)
	}
	own := false
	for _, obj := range parcel.objects {
		proxy, remote := obj.(*Proxy)
		if remote && proxy.ref.conn.process != p {
			return fmt.Errorf("%w: a proxy can be sent only by the Process that received it", ErrInvalidOperation)
		}
		own = own || !remote
	}
	if own {
		if err := p.acceptor.listen(); err != nil {
			return err
		}
	}
	h.Size, h.Objects, h.Files = uint32(size), uint16(len(parcel.objects)), uint16(len(parcel.files))
	h.Metadata = uint16(len(metadata))
	return nil
}

func errTooLarge(size, limit int) error {
	return fmt.Errorf("%w: it has %d bytes, and the limit is %d", ErrTooLarge, size, limit)
}

// send transmits a parcel that measure has passed, handing its objects off. A
// parcel with files needs dropped, which hears if they are refused later on.
// Any error but [stream.ErrBroken] is fit for the caller.
func (c *connection) send(h *wire.Header, parcel *Parcel, metadata []byte, dropped func(error)) (stream.Mark, error) {
	message := stream.Message{Payload: parcel.data, Tables: metadata, Files: parcel.files}
	references := c.handOff(parcel.objects)
	if c.process.closed.Load() { // after the hand-off, whose grants Close may have lost
		return 0, stream.ErrBroken
	}
	if len(references) > 0 {
		message.Tables = make([]byte, 0, len(references)*wire.ReferenceSize+len(metadata))
		for _, reference := range references {
			message.Tables = reference.Append(message.Tables)
		}
		message.Tables = append(message.Tables, metadata...)
	}
	if dropped != nil {
		message.Dropped = func(err error) {
			c.takeBack(references)
			dropped(errUnsent(err))
		}
	}
	mark, err := c.stream.Send(h, &message)
	if err != nil {
		c.takeBack(references)
		return 0, errUnsent(err)
	}
	return mark, nil
}

func errUnsent(cause error) error { return fmt.Errorf("%w: %w", ErrFailedTransaction, cause) }

// takeBack closes the tickets of references that nobody else will receive.
func (c *connection) takeBack(references []wire.Reference) {
	for _, reference := range references {
		if obj, err := c.process.resolve(reference, 0); err == nil {
			obj.unpin()
		}
	}
}

// handOff opens a ticket for each object, which keeps it until the receiver claims it.
func (c *connection) handOff(objects []Object) []wire.Reference {
	if len(objects) == 0 {
		return nil
	}
	p := c.process
	references := make([]wire.Reference, len(objects))
	queued := map[*ownerConn]stream.Mark{}
	for i, obj := range objects {
		switch obj := obj.(type) {
		case *Local:
			references[i] = wire.Reference{Owner: p.address, Claim: p.exports.send(obj)}
		case *Proxy:
			owner := obj.ref.conn
			references[i] = wire.Reference{Owner: owner.address, Claim: wire.Claim{Token: obj.ref.token}}
			// A reference that goes home needs no ticket: it travels ahead of our release.
			if owner.stream != c.stream && owner.alive() {
				references[i].Ticket, queued[owner] = owner.grant(obj.ref)
			}
		}
	}
	for owner, mark := range queued {
		owner.awaitGrant(mark)
	}
	return references
}

// grant has the owner open a ticket.
func (c *ownerConn) grant(r *remoteRef) (wire.Ticket, stream.Mark) {
	if c.stream.Backlog() == 0 {
		c.queuedGrants.Store(0)
		c.stalled.Store(false)
	} else if c.queuedGrants.Load() >= maxQueuedGrants {
		return 0, 0 // the claim then works for as long as somebody holds the object
	}
	claim := wire.Claim{Token: r.token, Ticket: wire.NewTicket()}
	mark := c.stream.Post(wire.Header{Type: wire.TypeGrant, Handle: r.handle}, claim.Append(nil))
	if mark != 0 {
		c.queuedGrants.Add(1)
	}
	return claim.Ticket, mark
}

func (c *ownerConn) awaitGrant(mark stream.Mark) {
	if mark != 0 && !c.stalled.Load() {
		ctx, cancel := context.WithTimeout(context.Background(), grantTimeout)
		defer cancel()
		c.stalled.Store(c.stream.AwaitMark(ctx, mark) != nil)
	}
}

// unmarshal turns a frame into a parcel, and claims its objects. What cannot
// be received becomes the parcel's error. The metadata lives as long as the parcel.
func (c *connection) unmarshal(f *stream.Frame) (parcel *Parcel, metadata []byte) {
	parcel = NewParcel()
	if f.BodyLost {
		parcel.Fail(errOverBudget)
		return parcel, nil
	}
	body, size := f.Body.Bytes(), f.PayloadSize()
	parcel.data, parcel.store, parcel.files = body[:size:size], f.Body, f.Files
	parcel.wipe = f.Flags&wire.FlagClear != 0
	f.Body, f.Files = nil, nil
	tables := body[size:]
	for range f.Objects {
		reference := wire.DecodeReference((*[wire.ReferenceSize]byte)(tables))
		tables = tables[wire.ReferenceSize:]
		if parcel.err != nil {
			continue
		}
		switch obj, err := c.process.resolve(reference, c.opened); {
		case errors.Is(err, ErrClosed):
			parcel.Fail(errDeadAndClosed)
		case err != nil:
			parcel.failf(ErrFailedTransaction, "an object cannot be received: %v", err)
		default:
			parcel.objects = append(parcel.objects, obj)
		}
	}
	if f.FilesLost {
		parcel.failf(ErrFailedTransaction, "the receiver has no room for more file descriptors")
	}
	return parcel, tables
}
