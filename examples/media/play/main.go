// Command play plays a title. With none, it prints what others play until it is interrupted.
package main

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"log"
	"os"
	"os/signal"
	"syscall"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/binder/aidl"
	"github.com/gobinder/gobinder/binder/shm"
	"github.com/gobinder/gobinder/examples/media"
	"github.com/gobinder/gobinder/servicemanager"
)

// A printer implements both callback interfaces.
type printer struct{}

func (printer) OnStarted(_ context.Context, title string) error {
	_, err := fmt.Printf("started %q\n", title)
	return err
}

func (printer) OnStopped(_ context.Context, title string, finished bool) error {
	_, err := fmt.Printf("stopped %q, finished: %v\n", title, finished)
	return err
}

func (printer) OnBuffered(_ context.Context, percent int32) error {
	_, err := fmt.Printf("buffered %d%%\n", percent)
	return err
}

func main() {
	if err := run(os.Args[1:]); err != nil {
		log.Fatal(err)
	}
}

func run(titles []string) error {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	process, err := binder.Join()
	if err != nil {
		return err
	}
	defer process.Close()
	registry := servicemanager.NewClient(process)
	if len(titles) == 0 {
		return listen(ctx, registry)
	}
	return play(ctx, registry, titles[0])
}

// listen gives its listener to each player that comes to own the name.
func listen(ctx context.Context, registry *servicemanager.Client) error {
	listener := media.NewIPlayerIListenerStub(printer{})
	setUp := func(ctx context.Context, player media.IPlayerProxy) error {
		if err := player.AddListener(ctx, listener); err != nil {
			return err
		}
		fmt.Println("listening")
		return nil
	}
	tearDown := func(ctx context.Context, player media.IPlayerProxy) error {
		return player.RemoveListener(ctx, listener)
	}
	players, err := servicemanager.Follow(registry, media.IPlayerServiceName, media.NewIPlayerProxy, setUp, tearDown)
	if err != nil {
		return err
	}
	defer players.Close()
	<-ctx.Done()
	return nil
}

func play(ctx context.Context, registry *servicemanager.Client, title string) error {
	players, err := servicemanager.Follow(registry, media.IPlayerServiceName, media.NewIPlayerProxy, nil, nil)
	if err != nil {
		return err
	}
	defer players.Close()
	var file *os.File
	err = players.Call(ctx, func(ctx context.Context, player media.IPlayerProxy) (err error) {
		file, err = player.Play(ctx, title, media.NewIPlayerIProgressStub(printer{}))
		return err
	})
	if catalogue, ok := aidl.DetailOf[media.IPlayerCatalogue](err); ok {
		return fmt.Errorf("%w; try one of %q", err, catalogue.Titles)
	}
	if err != nil {
		return err
	}
	frames, err := shm.OpenReader(file)
	file.Close()
	if err != nil {
		return err
	}
	defer frames.Close()

	fmt.Println("playing")
	var last uint64
	for err == nil {
		err = frames.Read(ctx, func(frame []byte) error {
			_, err := binary.Decode(frame, binary.BigEndian, &last) // the length is the writer's word
			return err
		})
	}
	if !errors.Is(err, io.EOF) {
		return fmt.Errorf("after frame %d: %w", last, err)
	}
	fmt.Println("ended with frame", last)
	return nil
}
