package chaos

import (
	"flag"
	"log"
	"os"
	"runtime"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/binder/bindertest"
)

var (
	faultCount = flag.Int("chaos.faults", 150, "faults on each transport")
	seed       = flag.Uint64("chaos.seed", 1, "seed of every random choice")
	only       = flag.String("chaos.only", "", "the kinds of fault to inject, with commas between; all if empty")
)

const (
	// The workers that are not mortal live through the whole run, so that slow leaks add up in them.
	workers, mortals = 10, 8
	// manager is the number of the manager's process.
	manager = workers
	// faultsPerRound leaves a few processes in peace.
	faultsPerRound = 8
	// hangTimeout is how long anything may take before it counts as never happening.
	hangTimeout = 20 * time.Second

	timeout          = 20 * time.Millisecond
	handlers         = 8
	bufferBytes      = 128 << 10
	onewayQueueBytes = 64 << 10
)

// limits are small, so that little time and traffic reach them.
var limits = binder.Limits{
	Handlers: handlers, Calls: 32, BufferBytes: bufferBytes, OnewayQueueBytes: onewayQueueBytes,
	Handshake: timeout, HandOff: timeout,
}

func TestMain(m *testing.M) {
	log.SetFlags(log.Lmicroseconds)
	if err := dropExemptions(); err != nil {
		log.Fatal("drop the capabilities of root: ", err)
	}
	bindertest.Main(m, bindertest.Services{"worker": startWorker}, binder.WithLimits(limits))
}

// dropExemptions runs the test binary again, if it runs as root, without the
// capabilities that exempt it from the limit on descriptors in transit.
func dropExemptions() error {
	runtime.LockOSThread() // capabilities belong to a thread
	defer runtime.UnlockOSThread()
	dropped := false
	for _, capability := range []uintptr{unix.CAP_SYS_ADMIN, unix.CAP_SYS_RESOURCE} {
		if held, _ := unix.PrctlRetInt(unix.PR_CAPBSET_READ, capability, 0, 0, 0); held == 1 && os.Geteuid() == 0 {
			if err := unix.Prctl(unix.PR_CAPBSET_DROP, capability, 0, 0, 0); err != nil {
				return err
			}
			dropped = true
		}
	}
	if !dropped {
		return nil
	}
	return unix.Exec("/proc/self/exe", os.Args, os.Environ())
}

func TestChaos(t *testing.T) {
	for _, transport := range []binder.Transport{binder.TransportSocket, binder.TransportSharedMemory} {
		t.Run(string(transport), func(t *testing.T) {
			t.Setenv("BINDER_TRANSPORT", string(transport))
			t.Logf("seed %d", *seed)
			s := newStorm(t)
			s.audit()
			before := s.awaitCalm(nil)
			// A short run goes on a little, if chance has left a check with nothing to check.
			for s.total < *faultCount || s.total < *faultCount+1000 && len(s.unseen()) > 0 {
				s.round()
			}
			s.awaitCalm(before)
			s.report()
		})
	}
}
