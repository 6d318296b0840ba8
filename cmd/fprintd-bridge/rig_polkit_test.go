package main

import (
	"slices"
	"sync"

	"github.com/godbus/dbus/v5"
)

type subject struct {
	Kind    string
	Details map[string]dbus.Variant
}

type verdict struct {
	Authorized, Challenge bool
	Details               map[string]string
}

// A question is what the bridge has asked polkit.
type question struct {
	kind, name string
	right      right
	flags      uint32
}

// polkit stands in for the real one, which only the VM test runs.
type polkit struct {
	rig  *rig
	conn *dbus.Conn
	// held gets a value for each question that is kept waiting, and canceled for each withdrawn.
	held, canceled chan struct{}
	released       chan struct{}

	mu      sync.Mutex
	allowed []right
	holding []string // connections whose questions wait for release
	broken  bool
	asked   []question
}

func newPolkit(r *rig) *polkit {
	p := &polkit{
		rig: r, conn: r.connect(), allowed: []right{mayVerify, mayEnroll, maySetUsername},
		held: make(chan struct{}, 256), canceled: make(chan struct{}, 256), released: make(chan struct{}),
	}
	r.must(p.conn.Export(p, polkitPath, polkitInterface))
	_, err := p.conn.RequestName(polkitName, 0)
	r.must(err)
	return p
}

func (p *polkit) CheckAuthorization(s subject, action string, _ map[string]string, flags uint32, _ string) (verdict, *dbus.Error) {
	name, _ := s.Details["name"].Value().(string)
	p.mu.Lock()
	p.asked = append(p.asked, question{s.Kind, name, right(action), flags})
	allowed, hold, broken := slices.Contains(p.allowed, right(action)), slices.Contains(p.holding, name), p.broken
	p.mu.Unlock()
	if hold {
		p.held <- struct{}{}
		select {
		case <-p.released:
		case <-p.conn.Context().Done():
		}
	}
	if broken {
		return verdict{}, dbus.NewError(polkitName+".Error.Failed", nil)
	}
	// A challenge is what the real one answers if no agent can ask for the password.
	return verdict{Authorized: allowed, Challenge: !allowed}, nil
}

func (p *polkit) CancelCheckAuthorization(string) *dbus.Error {
	p.canceled <- struct{}{}
	return nil
}

func (p *polkit) with(change func()) {
	p.mu.Lock()
	defer p.mu.Unlock()
	change()
}

func (p *polkit) allow(only ...right) { p.with(func() { p.allowed = only }) }

// hold keeps the client's questions waiting, as a dialog would, until released is closed.
func (p *polkit) hold(c *client) { p.with(func() { p.holding = append(p.holding, c.name()) }) }

// questions returns what has been asked since the last time.
func (p *polkit) questions() (asked []question) {
	p.with(func() { asked, p.asked = p.asked, nil })
	return asked
}

func (p *polkit) await(event <-chan struct{}) {
	p.rig.Helper()
	select {
	case <-event:
	case <-p.rig.ctx.Done():
		p.rig.Fatal("polkit waited in vain")
	}
}
