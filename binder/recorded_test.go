package binder_test

import (
	"context"
	"encoding/hex"
	"os"
	"strings"
	"testing"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/binder/internal/wire"
)

type recordedFrame struct {
	toOwner bool
	wire.Header
	body, raw []byte
}

func (w *world) recording() (frames []recordedFrame) {
	text, err := os.ReadFile("testdata/wire-v1.txt")
	w.ok(err)
	for line := range strings.Lines(string(text)) {
		if fields := strings.Fields(line); len(fields) > 0 && fields[0] != "#" {
			f := recordedFrame{toOwner: fields[0] == ">"}
			f.raw, err = hex.DecodeString(strings.Join(fields[1:], ""))
			w.ok(err)
			w.ok(f.Decode((*[wire.HeaderSize]byte)(f.raw), len(f.raw)))
			f.body = f.raw[wire.HeaderSize:]
			frames = append(frames, f)
		}
	}
	return frames
}

const codeNoPaper = 500

var errNoPaper = binder.ServiceErrorf(7, "no paper")

func TestOwnerAnswersAVersion1Holder(t *testing.T) {
	w := newEmptyWorld(t, binder.TransportAuto)
	p := w.newTarget(func(ctx context.Context, code binder.Code, data, reply *binder.Parcel) error {
		if code == codeNoPaper {
			return errNoPaper
		}
		return new(service).handle(ctx, code, data, reply)
	}, binder.Limits{}).dial()
	for _, f := range w.recording() {
		if f.toOwner {
			p.send(f.raw)
			continue
		}
		h, body := p.next()
		if f.Type == wire.TypeHello { // a later release may announce more
			equal(w, "start of the hello", string(body[:8]), string(f.body[:8]))
			continue
		}
		equal(w, "frame", hex.EncodeToString(frame(h, body)), hex.EncodeToString(f.raw))
	}
}

func TestHolderUnderstandsAVersion1Owner(t *testing.T) {
	w := newEmptyWorld(t, binder.TransportSocket)
	proxy, owner := w.fakeOwner()
	frames := w.recording()
	// answer checks the next call against the recording, and replies from it.
	answer := func(code binder.Code, data *binder.Parcel) (*binder.Parcel, error) {
		var (
			reply *binder.Parcel
			err   error
			done  = make(chan struct{})
		)
		go func() {
			defer close(done)
			reply, err = proxy.Transact(w.ctx, code, data, 0)
		}()
		h, body := owner.next()
		for h.Type != wire.TypeCall {
			h, body = owner.next()
		}
		for i, f := range frames {
			if f.Type == wire.TypeCall && f.Code == h.Code {
				equal(w, "payload", string(body[:h.PayloadSize()]), string(f.body[:f.PayloadSize()]))
				recorded := frames[i+1]
				recorded.ID = h.ID
				owner.send(frame(recorded.Header, recorded.body))
			}
		}
		receive(w, done)
		return reply, err
	}
	owner.send(frames[2].raw)
	reply, err := answer(codeEcho, blob([]byte("hi")))
	w.ok(err)
	equal(w, "echo", string(bytesIn(reply)), "hi")
	_, err = answer(999, nil)
	w.is(err, binder.ErrUnknownTransaction)
	_, err = answer(codeNoPaper, nil)
	w.is(err, errNoPaper)
	reply, err = answer(codeEchoObject, objects(proxy))
	w.ok(err)
	w.is(objectIn(reply).Ping(w.ctx), binder.ErrDeadObject)
}
