package link

import (
	"errors"
	"time"

	"golang.org/x/sys/unix"

	"github.com/gobinder/gobinder/binder/internal/ring"
	"github.com/gobinder/gobinder/binder/internal/wire"
)

// A link is busy once it sends busyFrames within busyPeriod, or one large frame.
const (
	busyFrames = 64
	busyPeriod = time.Second
	largeFrame = 64 << 10
	// A ring that is unused for a whole trimPeriod gives its pages back.
	trimPeriod = 500 * time.Millisecond
)

// upgrade is the sending side of the move to rings. The dialler offers the
// memory. The other end, then the dialler, sends a switch as its last frame on
// the socket, so each direction stays one ordered stream.
type upgrade struct {
	mayOffer    bool
	frames      int
	periodStart time.Duration

	switchMark Mark // where the switch frame ends in the queue

	trimmer  *time.Timer
	trimming bool // the timer is set
	ringUsed bool // since it was set
}

// negotiate acts on the frames that concern the link itself, and reports
// whether f is of no use to anyone else.
func (l *Link) negotiate(f *Frame) (bool, error) {
	switch f.Type {
	case wire.TypeHello:
		return false, l.greet(f)
	case wire.TypeOffer:
		return true, l.acceptOffer(f)
	case wire.TypeSwitch:
		return true, l.switchInput()
	}
	return false, nil
}

func (l *Link) greet(f *Frame) (err error) {
	if l.in.greeted {
		return errors.New("the peer sent a second hello")
	}
	if l.in.peer, err = wire.ParseHello(f.Body.Bytes()); err != nil {
		return err
	}
	l.in.greeted = true
	if l.config.Dialled && l.config.Rings != RingsNever && l.in.peer.Features&wire.FeatureRings != 0 {
		l.out.mu.Lock()
		defer l.out.mu.Unlock()
		l.out.mayOffer = true
		if l.config.Rings == RingsAtOnce {
			l.offer()
		}
	}
	return nil
}

func (l *Link) offerIfBusy(frameSize int) {
	u := &l.out.upgrade
	if t := now(); t-u.periodStart > busyPeriod {
		u.periodStart, u.frames = t, 0
	}
	if u.frames++; u.frames >= busyFrames || frameSize >= largeFrame {
		l.offer()
	}
}

// offer is tried once. If it fails at either end, the socket carries on.
func (l *Link) offer() {
	l.out.mayOffer = false
	if l.out.broken {
		return
	}
	region, fd, err := ring.Create()
	if err != nil {
		return
	}
	defer unix.Close(fd)
	l.region.Store(region)
	_, _ = l.sendLocked(&wire.Header{Type: wire.TypeOffer}, nil, nil, []int{fd})
}

func (l *Link) acceptOffer(f *Frame) error {
	if l.config.Dialled || l.config.Rings == RingsNever || l.region.Load() != nil || f.Header.Files != 1 {
		return errors.New("the peer offered shared memory out of turn")
	}
	if f.FilesLost {
		return nil
	}
	if region, err := ring.Open(f.Files[0]); err == nil {
		l.region.Store(region)
		l.switchOutput(region)
	}
	return nil
}

func (l *Link) switchInput() error {
	region := l.region.Load()
	if region == nil || l.in.ring != nil {
		return errors.New("the peer switched to shared memory out of turn")
	}
	l.in.ring, l.in.unread = &region.Reader, nil // the rest is bells
	if l.config.Dialled {
		l.switchOutput(region)
	}
	return nil
}

func (l *Link) switchOutput(region *ring.Region) {
	o := &l.out
	o.mu.Lock()
	defer o.mu.Unlock()
	if mark, err := l.sendLocked(&wire.Header{Type: wire.TypeSwitch}, nil, nil, nil); err == nil {
		o.ring, o.switchMark = &region.Writer, mark
		l.finishSwitch()
	}
}

// finishSwitch allows bells once the switch frame is out: any sooner, one
// would land inside a frame. The bell here stands for those held back.
func (l *Link) finishSwitch() {
	if o := &l.out; o.ring != nil && o.sent >= o.switchMark && !o.switched.Swap(true) {
		ringBell(l.fd)
	}
}

// UsesRings reports whether frames leave by shared memory.
func (l *Link) UsesRings() bool { return l.out.switched.Load() }

func (l *Link) noteRingUse() {
	u := &l.out.upgrade
	u.ringUsed = true
	if !u.trimming {
		u.trimming, u.trimmer = true, time.AfterFunc(trimPeriod, l.trim)
	}
}

// trim frees the pages of a ring that has fallen idle, and then sets no timer.
func (l *Link) trim() {
	o := &l.out
	o.mu.Lock()
	defer o.mu.Unlock()
	switch {
	case o.broken:
	case o.ringUsed:
		o.ringUsed = false
		o.trimmer.Reset(trimPeriod)
	default:
		o.ring.Trim()
		o.trimming = false
	}
}
