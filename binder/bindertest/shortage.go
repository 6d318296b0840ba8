package bindertest

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"sync"

	"golang.org/x/sys/unix"

	"github.com/gobinder/gobinder/binder/internal/descriptor"
	"github.com/gobinder/gobinder/binder/internal/wire"
)

const (
	// standardStreams is a limit under which no descriptor is free.
	standardStreams = 3
	// spareDescriptors is what a child can still open while it can send none.
	spareDescriptors = 200
)

// ExhaustDescriptors leaves the child unable to open, accept or receive a
// descriptor, until restore is called or the test ends. Those that it has keep working.
func (c *Child) ExhaustDescriptors() (restore func()) {
	c.t.Helper()
	return c.exhaust("ExhaustDescriptors")
}

// ExhaustDescriptorsInTransit has the kernel refuse the descriptors that the
// child sends, as it does when too many of a user's wait unread in sockets,
// until restore is called or the test ends. The child can still open 200 more.
//
// The kernel exempts a process with CAP_SYS_ADMIN or CAP_SYS_RESOURCE, so under
// root the child must be started with [AsUser].
func (c *Child) ExhaustDescriptorsInTransit() (restore func()) {
	c.t.Helper()
	return c.exhaust("ExhaustDescriptorsInTransit")
}

func (c *Child) exhaust(method string) (restore func()) {
	c.t.Helper()
	c.requireControl()
	if err := command(c.control, method, true, nil); err != nil {
		c.t.Fatalf("bindertest: %s in %s: %v", method, c.name, err)
	}
	control := c.control
	c.restore = sync.OnceFunc(func() { _ = command(control, "RestoreDescriptors", true, nil) }) // fails only if the child has gone
	return c.restore
}

// A shortage is the child's side. The child lowers its own limit, since the
// test may not be allowed to, and the kernel counts descriptors in transit
// against the user who sent them.
type shortage struct {
	mu      sync.Mutex
	normal  *unix.Rlimit // nil unless there is a shortage
	sockets []int        // they hold the descriptors in transit
}

// ExhaustDescriptors begins one kind of shortage.
func (s *shortage) ExhaustDescriptors(bool, *struct{}) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if err := s.begin(); err != nil {
		return err
	}
	return s.limit(standardStreams)
}

// ExhaustDescriptorsInTransit begins the other. The kernel lets a process send
// descriptors only while its user has no more in transit than it may have open.
func (s *shortage) ExhaustDescriptorsInTransit(bool, *struct{}) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if err := s.begin(); err != nil {
		return err
	}
	pair, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_STREAM|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, 0)
	if err != nil {
		return err
	}
	s.sockets = pair[:]
	open, err := os.ReadDir("/proc/self/fd")
	if err != nil {
		return err
	}
	limit := len(open) + spareDescriptors
	// These alone pass the limit, since the user's others may arrive at any moment.
	rights := unix.UnixRights(slices.Repeat([]int{unix.Stdin}, wire.MaxFiles)...)
	for sent := 0; sent <= limit; sent += wire.MaxFiles {
		if err := unix.Sendmsg(pair[0], []byte{0}, rights, nil, 0); err != nil {
			return fmt.Errorf("put descriptors in transit: %w", err)
		}
	}
	if err := s.limit(limit); err != nil {
		return err
	}
	if err := unix.Sendmsg(pair[0], []byte{0}, rights, nil, 0); !errors.Is(err, unix.ETOOMANYREFS) {
		return errors.Join(errors.New("the kernel exempts a privileged process; start it with AsUser"), err)
	}
	return nil
}

// RestoreDescriptors ends the shortage.
func (s *shortage) RestoreDescriptors(bool, *struct{}) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	descriptor.CloseAll(s.sockets)
	normal := s.normal
	s.sockets, s.normal = nil, nil
	return unix.Setrlimit(unix.RLIMIT_NOFILE, normal)
}

func (s *shortage) begin() error {
	if s.normal != nil {
		return errors.New("it is short of descriptors already")
	}
	s.normal = new(unix.Rlimit)
	return unix.Getrlimit(unix.RLIMIT_NOFILE, s.normal)
}

func (s *shortage) limit(descriptors int) error {
	return unix.Setrlimit(unix.RLIMIT_NOFILE, &unix.Rlimit{Cur: uint64(descriptors), Max: s.normal.Max})
}
