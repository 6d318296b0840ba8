package binder

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/gobinder/gobinder/binder/internal/link"
	"github.com/gobinder/gobinder/binder/internal/wire"
)

// grantPatience is how long a sender waits for a grant to leave this process.
// Only an owner that is not reading takes so long, and it must not stall those
// who pass its objects on. The receiver's claim then works without the grant,
// provided that it arrives while somebody still holds the object.
const grantPatience = 100 * time.Millisecond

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
	for _, obj := range parcel.objects {
		if proxy, ok := obj.(*Proxy); !ok {
			if err := p.listen(); err != nil {
				return err
			}
		} else if proxy.ref.conn.process != p {
			return fmt.Errorf("%w: a proxy can be sent only by the Process that received it", ErrInvalidOperation)
		}
	}
	h.Size, h.Objects, h.Files = uint32(size), uint16(len(parcel.objects)), uint16(len(parcel.files))
	h.Metadata = uint16(len(metadata))
	return nil
}

func errTooLarge(size, limit int) error {
	return fmt.Errorf("%w: it has %d bytes, and the limit is %d", ErrTooLarge, size, limit)
}

// send transmits a parcel that measure has passed, handing its objects off.
func (c *connection) send(h *wire.Header, parcel *Parcel, metadata []byte) (link.Mark, error) {
	if len(parcel.objects) == 0 {
		return c.link.Send(h, parcel.data, metadata, parcel.files)
	}
	tables := make([]byte, 0, len(parcel.objects)*wire.ReferenceSize+len(metadata))
	references := make([]wire.Reference, len(parcel.objects))
	grants := map[*ownerConn]link.Mark{}
	for i, obj := range parcel.objects {
		references[i] = c.handOff(obj, grants)
		tables = references[i].Append(tables)
	}
	for owner, mark := range grants {
		owner.awaitGrant(mark)
	}
	mark, err := c.link.Send(h, parcel.data, append(tables, metadata...), parcel.files)
	if err != nil {
		// Nobody else will claim the tickets, so receive them here.
		for _, reference := range references {
			if obj, err := c.process.resolve(reference); err == nil {
				obj.unpin()
			}
		}
	}
	return mark, err
}

// handOff opens a ticket for obj, and notes a grant that is still queued.
func (c *connection) handOff(obj Object, queued map[*ownerConn]link.Mark) wire.Reference {
	proxy, remote := obj.(*Proxy)
	if !remote {
		return wire.Reference{Owner: c.process.address, Claim: c.process.exports.send(obj.(*Local))}
	}
	owner := proxy.ref.conn
	reference := wire.Reference{Owner: owner.address, Claim: wire.Claim{Token: proxy.ref.token}}
	// A reference that goes home needs no ticket: it travels ahead of our release.
	if owner.link == c.link || !owner.alive() || owner.link.Backlog() > c.process.limits.BufferBytes {
		return reference
	}
	reference.Ticket = wire.NewTicket()
	if mark := owner.link.Post(wire.Header{Type: wire.TypeGrant, Handle: proxy.ref.handle}, reference.Claim.Append(nil)); mark != 0 {
		queued[owner] = mark
	} else {
		owner.stalled.Store(false)
	}
	return reference
}

func (c *ownerConn) awaitGrant(mark link.Mark) {
	if !c.stalled.Load() {
		ctx, cancel := context.WithTimeout(context.Background(), grantPatience)
		defer cancel()
		c.stalled.Store(c.link.AwaitMark(ctx, mark) != nil)
	}
}

// unmarshal turns a frame into a parcel, and claims its objects. What cannot
// be received becomes the parcel's error. The metadata lives as long as the parcel.
func (p *Process) unmarshal(f *link.Frame) (parcel *Parcel, metadata []byte) {
	parcel = NewParcel()
	body, size := f.Body.Bytes(), f.PayloadSize()
	parcel.data, parcel.store, parcel.files = body[:size:size], f.Body, f.Files
	parcel.wipe = f.Flags&wire.FlagClear != 0
	f.Body, f.Files = nil, nil
	if f.FilesLost {
		parcel.failf(ErrFailedTransaction, "the receiver has no room for more file descriptors")
	}
	tables := body[size:]
	for range f.Objects {
		reference := wire.DecodeReference((*[wire.ReferenceSize]byte)(tables))
		tables = tables[wire.ReferenceSize:]
		if parcel.err != nil {
			continue
		}
		if obj, err := p.resolve(reference); err != nil {
			parcel.failf(ErrFailedTransaction, "an object cannot be received: %v", err)
		} else {
			parcel.objects = append(parcel.objects, obj)
		}
	}
	return parcel, tables
}
