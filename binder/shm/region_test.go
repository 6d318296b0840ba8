package shm_test

import (
	"os"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/binder/bindertest"
	"github.com/gobinder/gobinder/binder/shm"
)

// invert is what a peer does with a region.
func invert(file *os.File) error {
	region, err := shm.OpenRegion(file, shm.ReadWrite)
	if err != nil {
		return err
	}
	for i := range region.Bytes() {
		region.Bytes()[i] ^= 0xff
	}
	return region.Close()
}

func TestRegionIsSharedAndOutlivesItsOtherHolder(t *testing.T) {
	peer := startPeer(t)
	r := region(t, 3)
	watcher, err := shm.OpenRegion(r.File(), shm.ReadOnly)
	check(t, err, nil)
	defer watcher.Close()
	copy(r.Bytes(), "\x00\x01\x02")
	peer.do(invertRegion, r.File(), 0)
	peer.Kill()
	check(t, r.Close(), nil)
	if got := string(watcher.Bytes()); got != "\xff\xfe\xfd" {
		t.Errorf("the region holds %q", got)
	}
	check(t, r.Close(), os.ErrClosed)
}

func TestFrozenRegionCannotChange(t *testing.T) {
	peer := startPeer(t)
	r := region(t, 5)
	before := r.Bytes()
	copy(before, "final")
	_, err := shm.OpenRegion(r.File(), shm.Frozen)
	check(t, err, binder.ErrBadValue)
	check(t, r.Freeze(), nil)

	// A service that means to write is refused, where it would otherwise fault.
	check(t, <-peer.begin(t.Context(), invertRegion, r.File(), 0), binder.ErrBadValue)
	_, err = r.File().WriteAt([]byte("x"), 0)
	check(t, err, unix.EPERM)
	check(t, r.File().Truncate(1), unix.EPERM)
	check(t, r.File().Truncate(9), unix.EPERM)
	for _, access := range []shm.Access{shm.ReadOnly, shm.Frozen} {
		opened, err := shm.OpenRegion(r.File(), access)
		check(t, err, nil)
		check(t, r.Freeze(), nil)
		if string(opened.Bytes()) != "final" || string(before) != "final" {
			t.Errorf("the region holds %q and %q", opened.Bytes(), before)
		}
		check(t, opened.Close(), nil)
	}
}

func TestRegionThatIsOpenElsewhereCannotBeFrozen(t *testing.T) {
	r := region(t, 1)
	other, err := shm.OpenRegion(r.File(), shm.ReadWrite)
	check(t, err, nil)
	check(t, r.Freeze(), binder.ErrInvalidOperation)
	check(t, other.Close(), nil)
	check(t, r.Freeze(), nil)
}

func TestMemoryThatCouldFaultIsRefused(t *testing.T) {
	bindertest.New(t)
	const both = unix.F_SEAL_SHRINK | unix.F_SEAL_GROW
	for name, test := range map[string]struct {
		flags, seals int
		size         int64
	}{
		"unsealed":   {size: 1},
		"shrinkable": {size: 1, seals: unix.F_SEAL_GROW},
		"empty":      {seals: both},
		"vast":       {size: 1<<30 + 1, seals: both},
		"huge pages": {flags: unix.MFD_HUGETLB, size: 1 << 30, seals: both},
	} {
		t.Run(name, func(t *testing.T) {
			fd, err := unix.MemfdCreate(name, unix.MFD_CLOEXEC|unix.MFD_ALLOW_SEALING|test.flags)
			if err != nil && test.flags != 0 {
				t.Skipf("this kernel has no huge pages: %v", err)
			}
			check(t, err, nil)
			file := os.NewFile(uintptr(fd), name)
			defer file.Close()
			check(t, file.Truncate(test.size), nil)
			_, err = unix.FcntlInt(uintptr(fd), unix.F_ADD_SEALS, test.seals)
			check(t, err, nil)
			_, err = shm.OpenRegion(file, shm.ReadOnly)
			check(t, err, binder.ErrBadValue)
		})
	}
	for _, size := range []int{-1, 0, 1<<30 + 1} {
		_, err := shm.NewRegion(size)
		check(t, err, binder.ErrBadValue)
	}
}

func TestRegionIsUnmappedThoughItsFileWasClosed(t *testing.T) {
	r, err := shm.NewRegion(1)
	check(t, err, nil)
	memory := r.Bytes()
	check(t, r.File().Close(), nil)
	check(t, r.Close(), nil)
	check(t, unix.Munmap(memory), unix.EINVAL) // it is mapped no longer
}
