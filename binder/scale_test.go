package binder_test

import (
	"flag"
	"fmt"
	"os"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/gobinder/gobinder/binder"
)

var scaleClients = flag.Int("scale.clients", 200, "the clients in TestMemoryGrowsInStepWithClientsAndObjects, each with 100 objects")

const objectsPerClient = 100

// load connects clients to a new server, gives each its own objects, and calls
// every object. It returns the server's growth in memory.
func (w *world) load(clients int) int {
	first := w.join()
	server := w.spawn(first)
	before, start := numberIn(w.call(server, codeHeap, nil)), time.Now()
	var held []binder.Object
	var processes []*binder.Process
	for range clients {
		client := w.join()
		reply := w.call(w.share(first, server.Object, client), codeNew, numbers(objectsPerClient))
		for range objectsPerClient {
			held = append(held, reply.ReadObject())
		}
		reply.Release()
		processes = append(processes, client)
	}
	for _, obj := range held {
		w.ok(w.try(obj, codeNothing, nil))
	}
	took := time.Since(start)
	stats, err := binder.StatsOf(w.ctx, server)
	w.ok(err)
	equal(w, "objects", stats.Process.Objects, clients*objectsPerClient+1)
	equal(w, "enough connections", stats.Process.Connections > clients, true)
	grown := numberIn(w.call(server, codeHeap, nil)) - before
	w.Logf("%d connections and %d objects: %v, %d KiB in the server", clients, len(held), took.Round(time.Millisecond), grown>>10)

	w.eventually("the server uses no CPU", func() bool {
		before := timeOnCPU(w, server.pid())
		<-time.After(100 * time.Millisecond) // the period observed, not a wait for anything
		return timeOnCPU(w, server.pid()) == before
	})
	for _, client := range processes {
		client.Close()
	}
	w.eventually("the server has freed them all", func() bool {
		stats, err := binder.StatsOf(w.ctx, server)
		return err == nil && stats.Process.Objects == 1
	})
	equal(w, "alive", held[0].IsAlive(), false)
	return grown
}

// timeOnCPU sums the nanoseconds that a process's threads have run.
func timeOnCPU(w *world, pid int) (total int) {
	threads, err := os.ReadDir(fmt.Sprintf("/proc/%d/task", pid))
	w.ok(err)
	for _, thread := range threads {
		text, err := os.ReadFile(fmt.Sprintf("/proc/%d/task/%s/schedstat", pid, thread.Name()))
		w.ok(err)
		n, err := strconv.Atoi(strings.Fields(string(text))[0])
		w.ok(err)
		total += n
	}
	return total
}

func TestMemoryGrowsInStepWithClientsAndObjects(t *testing.T) {
	w := newWorld(t, binder.TransportAuto, binder.ManagerConfig{})
	if tenth, whole := w.load(*scaleClients/10), w.load(*scaleClients); whole > 15*tenth {
		t.Fatalf("ten times the load took %d bytes, against %d", whole, tenth)
	}
}
