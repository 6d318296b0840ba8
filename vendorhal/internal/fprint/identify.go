package fprint

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"
)

// NoMatch is the index of a finger that is not in the gallery.
const NoMatch = -1

// liftGrace is how long a reader may go on with a scan after the request for it has ended.
const liftGrace = time.Second

// A Verdict is what a reader made of one touch.
type Verdict struct {
	// Match is the index of the first Print in the gallery that matches, or NoMatch.
	Match int
	// Scan and Scores are set only if MatchesOnHost. There is a score for each of this reader's
	// Prints up to the match, and 1 is the threshold. A libfprint that logs none leaves them out.
	Scan   Print
	Scores []float64
}

// A scan is libfprint's work on one touch. It goes on after the verdict until the finger is lifted.
// Its goroutine has the main loop until it closes done.
type scan struct {
	stop context.CancelFunc
	done chan struct{}
}

type outcome struct {
	verdict Verdict
	err     error
}

// Identify waits for one touch, and returns as soon as the reader has judged it. Prints from another
// reader never match, and unless ComparesMany only the first from this one can.
func (d *Device) Identify(ctx context.Context, gallery []Print) (Verdict, error) {
	if len(gallery) == 0 && !d.MatchesOnHost {
		// Some chips, such as Synaptics', would answer "no match" at once and without a finger.
		<-ctx.Done()
		return Verdict{}, ctx.Err()
	}
	if err := d.awaitLift(ctx); err != nil {
		return Verdict{}, err
	}
	scanCtx, stop := context.WithCancel(context.WithoutCancel(ctx))
	s := &scan{stop: stop, done: make(chan struct{})}
	d.scanning = s
	// Room for the verdict, and for the end of the scan, which matters only without one.
	outcomes := make(chan outcome, 2)
	go func() {
		defer close(s.done)
		defer stop()
		defer context.AfterFunc(ctx, func() { time.AfterFunc(liftGrace, stop) })()
		err := d.compare(scanCtx, gallery, outcomes)
		if err == nil {
			err = errors.New("libfprint ended a scan without a verdict")
		}
		outcomes <- outcome{err: err}
	}()
	select {
	case o := <-outcomes:
		return o.verdict, o.err
	case <-ctx.Done():
		d.interrupt()
		return Verdict{}, ctx.Err()
	}
}

// awaitLift waits for the end of the last scan, so that one touch gets one verdict.
func (d *Device) awaitLift(ctx context.Context) error {
	if d.scanning != nil {
		select {
		case <-d.scanning.done:
		case <-ctx.Done():
		}
	}
	return ctx.Err()
}

// interrupt ends the last scan, even if the finger is still there.
func (d *Device) interrupt() {
	if d.scanning != nil {
		d.scanning.stop()
		<-d.scanning.done
	}
}

// compare runs a scan to its end, and sends the verdict when libfprint has one.
func (d *Device) compare(ctx context.Context, gallery []Print, verdicts chan<- outcome) error {
	l := d.lib
	prints := make([]object, len(gallery)) // 0 where the Print is another reader's
	usable := l.GPtrArrayNew()
	defer l.GPtrArrayUnref(usable)
	for i, stored := range gallery {
		p, err := l.deserialize(stored)
		if err != nil {
			continue // one that this libfprint cannot read must not block the others
		}
		defer l.GObjectUnref(p)
		if l.FpPrintCompatible(p, d.device) != 0 {
			prints[i] = p
			l.GPtrArrayAdd(usable, p)
		}
	}
	if usable.len == 0 && len(gallery) > 0 {
		return fmt.Errorf("none of the fingers was enrolled on this reader, %s", d.Name)
	}

	l.scores = nil
	l.report = func(matched, scanned object, err error) {
		verdict := Verdict{Match: NoMatch, Scores: l.scores}
		if matched != 0 {
			verdict.Match = slices.Index(prints, matched)
		}
		if err == nil && scanned != 0 && d.MatchesOnHost {
			verdict.Scan, err = l.serialize(scanned)
		}
		verdicts <- outcome{verdict, err}
	}
	defer func() { l.report = nil }()
	return l.block(ctx, func(cancellable object, err **gError) {
		if d.ComparesMany {
			l.FpDeviceIdentifySync(d.device, usable, cancellable, l.onMatch, 0, nil, nil, err)
		} else {
			l.FpDeviceVerifySync(d.device, *usable.items, cancellable, l.onMatch, 0, nil, nil, err)
		}
	})
}

// match is an FpMatchCb. libfprint calls it at most once for a scan, and keeps its arguments.
func (l *library) match(_, matched, scanned object, _ uintptr, retry *gError) {
	l.report(matched, scanned, l.goError(retry))
}
