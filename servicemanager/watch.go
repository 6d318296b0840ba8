package servicemanager

import (
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/gobinder/gobinder/servicemanager/internal/wire"
)

// An Event is a change to the registry.
type Event struct {
	Kind    EventKind
	Service ServiceInfo
}

// An EventKind says what happened to a name.
type EventKind int

const (
	// Added means that the name was registered, perhaps in place of another object.
	Added EventKind = iota + 1
	// Removed means that the name went for another reason than a death that the manager saw.
	Removed
	// Died means that the name went because its object died.
	Died
)

// String returns "added", "removed" or "died".
func (k EventKind) String() string {
	switch k {
	case Added:
		return "added"
	case Removed:
		return "removed"
	case Died:
		return "died"
	}
	return fmt.Sprintf("EventKind(%d)", int(k))
}

// A watcher needs no lock, because the oneway calls to one object are serial.
type watcher struct {
	wanted  context.Context
	changed func(Event)
	known   map[string]ServiceInfo
}

func (w *watcher) OnSnapshot(_ context.Context, services []wire.ServiceInfo) error {
	gone := maps.Clone(w.known)
	for _, info := range services {
		delete(gone, info.Name)
	}
	for _, name := range slices.Sorted(maps.Keys(gone)) {
		w.report(Removed, gone[name])
	}
	for _, info := range services {
		if service := infoFromWire(info); w.known[service.Name] != service {
			w.report(Added, service)
		}
	}
	return nil
}

func (w *watcher) OnAdded(_ context.Context, info wire.ServiceInfo) error {
	w.report(Added, infoFromWire(info))
	return nil
}

func (w *watcher) OnRemoved(_ context.Context, info wire.ServiceInfo, died bool) error {
	kind := Removed
	if died {
		kind = Died
	}
	w.report(kind, infoFromWire(info))
	return nil
}

func (w *watcher) report(kind EventKind, service ServiceInfo) {
	if kind == Added {
		w.known[service.Name] = service
	} else {
		delete(w.known, service.Name)
	}
	if w.wanted.Err() == nil {
		w.changed(Event{kind, service})
	}
}
