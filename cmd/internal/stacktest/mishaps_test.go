package stacktest

import (
	"errors"
	"flag"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"syscall"
	"testing"

	"github.com/gobinder/gobinder/cmd/internal/fpstack"
)

var mishapSeeds = flag.Uint64("mishap-seeds", 2, "how many seeds TestStoresSurviveMishaps tries")

// mishaps does to the two stores what failing mounts and hurried administrators do.
type mishaps struct {
	*Stack
	random  *rand.Rand
	backups []string // copies of the data folder, and another machine's
	away    map[string]bool
	kept    []keptPrint
}

// A keptPrint has its template in the HAL's true store, and nobody has asked to remove it.
type keptPrint struct {
	user   int
	finger string
	id     int32
	// unrecorded says that its record went into a stand-in, which was then thrown away.
	unrecorded bool
}

func TestStoresSurviveMishaps(t *testing.T) {
	for seed := range *mishapSeeds {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			m := &mishaps{
				Stack:   Start(t, Options{Disk: smallDisk(t), Config: "timeouts.lockout = '1ms'"}),
				random:  rand.New(rand.NewPCG(seed, 12)),
				backups: []string{"testdata/format-1/data"},
				away:    map[string]bool{},
			}
			for _, user := range []int{os.Getuid(), regular} {
				m.kept = append(m.kept, keptPrint{user, "first", m.Enroll(m.Fingers.ForUser(user), "first").ID, false})
				m.backUp()
			}
			acts := []func(){
				m.displace, m.displace, m.displace, m.putOneBack, m.putAllBack, m.backUp, m.fillDisk, m.freeDisk,
				m.killDaemon, m.restart, m.restart, m.enroll, m.enroll, m.enroll, m.remove, m.touchAll, m.touchAll,
			}
			for range 40 {
				pick(m.random, acts)()
			}
			m.restartAround(m.putAllBack)
			for _, p := range m.kept {
				if p.unrecorded {
					m.Must(m.Fingers.ForUser(p.user).Rename(m.Ctx, p.id, p.finger))
				}
				m.Must(m.Fingers.ForUser(p.user).ResetLockout(m.Ctx, []byte(PIN)))
				m.Accepts(m.Fingers.ForUser(p.user), p.finger, p.id)
			}
			t.Logf("%d prints were kept", len(m.kept))
		})
	}
}

func pick[T any](random *rand.Rand, from []T) T { return from[random.IntN(len(from))] }

func (m *mishaps) freeDisk() { m.Must(os.RemoveAll(m.filler())) }

func (m *mishaps) backUp() {
	if len(m.away) == 0 {
		m.backups = append(m.backups, m.t.TempDir())
		m.restartAround(func() { m.Must(os.CopyFS(m.backups[len(m.backups)-1], os.DirFS(m.DataDir))) })
	}
}

// displace puts in a store's place nothing, an empty folder, a backup, or one of the wrong kind.
func (m *mishaps) displace() {
	m.freeDisk()
	store, standIn := pick(m.random, stores), filepath.Join(m.DataDir, "stand-in")
	kind, how := store, m.random.IntN(6)
	if how == 2 {
		kind = stores[1-slices.Index(stores, store)]
	}
	m.t.Logf("displace %s in way %d", store, how)
	m.putBack(store)
	m.away[store] = true
	m.Must(os.Rename(filepath.Join(m.DataDir, store), filepath.Join(m.DataDir, store+".true")))
	switch how {
	case 0:
		return
	case 1:
		m.Must(os.Mkdir(standIn, 0o700))
	default:
		m.Must(os.CopyFS(standIn, os.DirFS(filepath.Join(pick(m.random, m.backups), kind))))
	}
	m.replace(store, standIn)
}

// replace tries again if a running daemon has made the folder anew in between.
func (m *mishaps) replace(store, with string) {
	for {
		home := filepath.Join(m.DataDir, store)
		_ = os.RemoveAll(home)
		if err := os.Rename(with, home); !errors.Is(err, fs.ErrExist) {
			m.Must(err)
			return
		}
	}
}

func (m *mishaps) putBack(store string) {
	if m.away[store] {
		m.t.Log("put back", store)
		m.replace(store, filepath.Join(m.DataDir, store+".true"))
		delete(m.away, store)
	}
}

func (m *mishaps) putOneBack() { m.putBack(pick(m.random, stores)) }

func (m *mishaps) putAllBack() {
	m.freeDisk()
	for _, store := range stores {
		m.putBack(store)
	}
}

// A daemon cannot start if it cannot even make its folder.
func (m *mishaps) makeRoomToStart() {
	if len(m.away) > 0 {
		m.freeDisk()
	}
}

func (m *mishaps) restart() {
	m.t.Log("restart")
	m.restartAround(m.makeRoomToStart)
}

func (m *mishaps) killDaemon() {
	m.makeRoomToStart()
	name := pick(m.random, []string{fpstack.Service, fpstack.Daemon, fpstack.HAL})
	m.t.Log("kill", name)
	victim := m.Ready().PIDs[name]
	m.Must(syscall.Kill(victim, syscall.SIGKILL))
	for m.Ready().PIDs[name] == victim {
		continue
	}
}

func (m *mishaps) enroll() {
	user, finger := pick(m.random, []int{os.Getuid(), regular}), fmt.Sprint("finger ", m.random.Int())
	p, err := m.tryEnroll(m.Fingers.ForUser(user), finger)
	m.t.Logf("enrol for %d: print %d, %v", user, p.ID, err)
	if err == nil && !m.away["hal"] {
		m.kept = append(m.kept, keptPrint{user, finger, p.ID, m.away["fpservice"]})
	}
}

func (m *mishaps) remove() {
	if len(m.kept) > 2 {
		i := m.random.IntN(len(m.kept))
		m.t.Logf("remove %v: %v", m.kept[i], m.Fingers.ForUser(m.kept[i].user).Remove(m.Ctx, m.kept[i].id))
		m.kept = slices.Delete(m.kept, i, i+1)
	}
}

// touchAll may fail in any way, but never by matching the wrong print.
func (m *mishaps) touchAll() {
	for _, p := range m.kept {
		if match, err := m.Verify(m.Ctx, m.Fingers.ForUser(p.user), p.finger); err == nil && match.Print.ID != p.id {
			m.t.Fatalf("%v matched print %d", p, match.Print.ID)
		}
	}
}
