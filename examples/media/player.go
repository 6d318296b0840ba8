// Package media is a service with the parts that real ones need: listeners, progress, typed errors and bulk data.
// docs/services.md explains each. Run these in terminals of their own, and kill and restart any of them:
//
//	go run ./cmd/servicemanager
//	go run ./examples/media/playerd
//	go run ./examples/media/play        # only listens
//	go run ./examples/media/play trailer
package media

//go:generate go run github.com/gobinder/gobinder/cmd/aidlgen generate --package media -o . IPlayer.aidl

import (
	"context"
	"encoding/binary"
	"maps"
	"math"
	"os"
	"slices"
	"sync"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/binder/aidl"
	"github.com/gobinder/gobinder/binder/shm"
)

const (
	queueFrames = 4
	frameBytes  = 1280 * 720 // one byte a pixel
)

// titles has the number of frames in each.
var titles = map[string]uint64{"trailer": 100, "live": math.MaxUint64}

// ErrUnknownTitle matches the error of Play in any process.
var ErrUnknownTitle = binder.ServiceErrorf(IPlayerErrorUnknownTitle, "no such title")

// A Player implements IPlayer.
type Player struct {
	listeners binder.Listeners[IPlayerIListenerProxy]
	running   context.Context
	stop      context.CancelFunc

	mu        sync.Mutex // keeps playbacks from growing once Stop waits for it
	playbacks sync.WaitGroup
}

// NewPlayer returns a player, and the object to register for it.
func NewPlayer() (*Player, IPlayerProxy) {
	p := &Player{}
	p.running, p.stop = context.WithCancel(context.Background())
	// Arguments are released when each call ends. The list takes its own hold on a listener.
	return p, NewIPlayerStub(p, binder.WithAutoRelease())
}

// AddListener implements IPlayer.
func (p *Player) AddListener(ctx context.Context, listener IPlayerIListenerProxy) error {
	_, err := p.listeners.Add(ctx, listener)
	return err
}

// RemoveListener implements IPlayer.
func (p *Player) RemoveListener(_ context.Context, listener IPlayerIListenerProxy) error {
	p.listeners.Remove(listener)
	return nil
}

// Play implements IPlayer.
func (p *Player) Play(ctx context.Context, title string, progress IPlayerIProgressProxy) (*os.File, error) {
	if titles[title] == 0 {
		return nil, aidl.WithDetail(ErrUnknownTitle, &IPlayerCatalogue{Titles: slices.Sorted(maps.Keys(titles))})
	}
	queue, file, err := shm.NewQueue(queueFrames, frameBytes)
	if err != nil {
		return nil, err
	}
	context.AfterFunc(ctx, func() { file.Close() }) // the reply has its own copy by then
	if err = buffer(ctx, queue, progress); err == nil {
		err = p.start(title, queue)
	}
	if err != nil {
		queue.Close()
		return nil, err
	}
	return file, nil
}

func buffer(ctx context.Context, queue *shm.Writer, progress IPlayerIProgressProxy) error {
	for n := range queueFrames {
		if err := queue.Write(ctx, draw(uint64(n))); err != nil {
			return err
		}
		if err := progress.OnBuffered(ctx, int32(100*(n+1)/queueFrames)); err != nil {
			return err
		}
	}
	return binder.Flush(ctx, progress) // or the reply could overtake the progress
}

// start plays the rest of a title in the background, and then closes the queue.
func (p *Player) start(title string, queue *shm.Writer) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.running.Err() != nil {
		return binder.Errorf(binder.ErrIllegalState, "the player is stopping")
	}
	p.listeners.Broadcast(func(ctx context.Context, to IPlayerIListenerProxy) error { return to.OnStarted(ctx, title) })
	p.playbacks.Go(func() {
		defer queue.Close()
		var err error
		// Write waits for the reader, and fails once that has closed or died.
		for n := uint64(queueFrames); n < titles[title] && err == nil; n++ {
			err = queue.Write(p.running, draw(n))
		}
		p.listeners.Broadcast(func(ctx context.Context, to IPlayerIListenerProxy) error {
			return to.OnStopped(ctx, title, err == nil)
		})
	})
	return nil
}

// draw stands in for a decoder. It fills a frame in place, with only its number.
func draw(n uint64) func([]byte) (int, error) {
	return func(frame []byte) (int, error) {
		binary.BigEndian.PutUint64(frame, n)
		return len(frame), nil
	}
}

// Stop ends the playbacks, and waits under ctx until the news has left for the listeners.
func (p *Player) Stop(ctx context.Context) error {
	p.mu.Lock()
	p.stop()
	p.mu.Unlock()
	p.playbacks.Wait()
	defer p.listeners.Close()
	return p.listeners.Drain(ctx)
}
