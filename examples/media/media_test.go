package media_test

import (
	"context"
	"errors"
	"os"
	"strings"
	"testing"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/binder/bindertest"
	"github.com/gobinder/gobinder/examples/media"
)

const examplePath = "github.com/gobinder/gobinder/examples/media"

// A player that runs as a bindertest service is checked for leaks.
func TestMain(m *testing.M) {
	bindertest.Main(m, bindertest.Services{
		media.IPlayerServiceName: func(context.Context, *bindertest.Host) (binder.Interface, error) {
			_, object := media.NewPlayer()
			return object, nil
		},
	})
}

// client runs the command play.
func client(t *testing.T, c *bindertest.Context, name string, args ...string) *bindertest.Child {
	return c.Exec(bindertest.Build(t, examplePath+"/play"), bindertest.Named(name), bindertest.Args(args...), bindertest.NoWait())
}

func listener(t *testing.T, c *bindertest.Context, name string) *bindertest.Child {
	child := client(t, c, name)
	child.WaitOutput("listening\n")
	return child
}

func expectExit(t *testing.T, child *bindertest.Child, status int, output string) {
	t.Helper()
	if got := child.Wait(); got != status || !strings.Contains(child.Output(), output) {
		t.Errorf("exit status %d and output %q, want %d and %q", got, child.Output(), status, output)
	}
}

func TestProgressComesBeforeTheReplyAndAllFramesAfter(t *testing.T) {
	c := bindertest.New(t)
	viewer := client(t, c, "viewer", "trailer") // it waits for the player
	c.Start(media.IPlayerServiceName)
	expectExit(t, viewer, 0, "buffered 25%\nbuffered 50%\nbuffered 75%\nbuffered 100%\nplaying\nended with frame 99\n")
}

func TestUnknownTitleComesWithTheCatalogue(t *testing.T) {
	c := bindertest.New(t)
	c.Start(media.IPlayerServiceName)
	expectExit(t, client(t, c, "viewer", "sequel"), 1, `no such title; try one of ["live" "trailer"]`)
}

func TestKilledPlayerEndsItsReadersAndItsSuccessorGetsTheListeners(t *testing.T) {
	c := bindertest.New(t)
	player := c.Start(media.IPlayerServiceName)
	ear, viewer := listener(t, c, "ear"), client(t, c, "viewer", "live")
	viewer.WaitOutput("playing")
	ear.WaitOutput(`started "live"`)

	player.Restart()
	expectExit(t, viewer, 1, "dead object")
	ear.WaitOutput("started \"live\"\nlistening\n")
	client(t, c, "next", "trailer").Wait()
	ear.WaitOutput(`stopped "trailer", finished: true`)
}

func TestKilledReaderAndListenerLeaveNothingInThePlayer(t *testing.T) {
	c := bindertest.New(t)
	c.Start(media.IPlayerServiceName)
	killed, ear, viewer := listener(t, c, "killed"), listener(t, c, "ear"), client(t, c, "viewer", "live")
	viewer.WaitOutput("playing")
	killed.Kill()
	viewer.Kill()
	ear.WaitOutput(`stopped "live", finished: false`)
}

type silent struct{}

func (silent) OnBuffered(context.Context, int32) error { return nil }

func TestStoppedListenerHoldsUpNobodyAndCatchesUp(t *testing.T) {
	c := bindertest.New(t)
	player := media.NewIPlayerProxy(c.Start(media.IPlayerServiceName).Object())
	stopped, ear := listener(t, c, "stopped"), listener(t, c, "ear")
	stopped.Pause()
	progress := media.NewIPlayerIProgressStub(silent{})
	for range 2500 { // two events each, which is more than the runtime queues for one object
		file, err := player.Play(t.Context(), "live", progress)
		if err != nil {
			t.Fatal(err)
		}
		file.Close()
	}
	client(t, c, "viewer", "trailer").Wait()
	ear.WaitOutput(`stopped "trailer", finished: true`)
	stopped.Resume()
	stopped.WaitOutput(`stopped "trailer", finished: true`)
}

func TestDaemonTellsItsListenersAsItStops(t *testing.T) {
	c := bindertest.New(t)
	daemon := c.Exec(bindertest.Build(t, examplePath+"/playerd"))
	ear, viewer := listener(t, c, "ear"), client(t, c, "viewer", "live")
	viewer.WaitOutput("playing")

	daemon.Stop()
	expectExit(t, daemon, 0, "")
	expectExit(t, viewer, 0, "ended with frame")
	ear.WaitOutput(`stopped "live", finished: false`)
}

// A fake is a listener in the test's own process.
type fake chan string

func (f fake) OnStarted(_ context.Context, title string) error {
	f <- "started " + title
	return nil
}

func (f fake) OnStopped(_ context.Context, title string, _ bool) error {
	f <- "stopped " + title
	return nil
}

func TestPlayerNeedsNoOtherProcess(t *testing.T) {
	ctx, heard := t.Context(), make(fake, 2)
	player, object := media.NewPlayer()
	progress := media.NewIPlayerIProgressStub(silent{})
	if _, err := object.Play(ctx, "sequel", progress); !errors.Is(err, media.ErrUnknownTitle) {
		t.Errorf("an unknown title gave %v", err)
	}
	var file *os.File
	err := object.AddListener(ctx, media.NewIPlayerIListenerStub(heard))
	if err == nil {
		file, err = object.Play(ctx, "trailer", progress)
	}
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	if err := player.Stop(ctx); err != nil {
		t.Error(err)
	}
	if first, second := <-heard, <-heard; first != "started trailer" || second != "stopped trailer" {
		t.Errorf("heard %q and %q", first, second)
	}
}
