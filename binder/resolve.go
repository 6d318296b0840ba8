package binder

import (
	"errors"

	"github.com/gobinder/gobinder/binder/internal/folder"
	"github.com/gobinder/gobinder/binder/internal/link"
	"github.com/gobinder/gobinder/binder/internal/wire"
)

// resolve returns the one Object for a reference, pinned. It waits for no
// answer from the owner: calls queue up behind the claim.
func (p *Process) resolve(reference wire.Reference) (Object, error) {
	if reference.Owner == p.address {
		if home := p.exports.settle(reference.Claim, p.address.UID); home != nil {
			return home.Object, nil
		}
	}
	for {
		c, err := p.connect(reference.Owner)
		if err != nil {
			return nil, err
		}
		if proxy := c.adopt(reference.Claim); proxy != nil {
			return proxy, nil
		}
	}
}

// connect returns the connection to an owner, which is a dead one if the owner
// is dead. A dead one lasts as long as its proxies, so they stay unique.
func (p *Process) connect(address wire.Address) (*ownerConn, error) {
	p.mu.Lock()
	known, closed := p.owners[address], p.closed
	p.mu.Unlock()
	if closed {
		return nil, ErrClosed
	}
	if known != nil && known.alive() {
		return known, nil
	}
	// Our own address comes here only with a token that is stale or forged.
	fd, pid, err := 0, 0, folder.ErrGone
	if address != p.address {
		fd, pid, err = p.folder.Dial(p.address, address)
	}
	gone := errors.Is(err, folder.ErrGone)
	if err != nil && !gone {
		return nil, err
	}

	p.mu.Lock()
	defer p.mu.Unlock()
	if known = p.owners[address]; known != nil && (gone || known.alive()) {
		if !gone {
			link.CloseFiles([]int{fd})
		}
		return known, nil
	}
	c := newOwnerConn(p, address, pid)
	if gone {
		c.dead.Store(true)
	} else {
		if err := c.open(fd, p.ownerCensus, link.Config{Dialled: true, Read: c.receive}); err != nil {
			return nil, err
		}
		c.link.Start()
	}
	p.owners[address] = c
	return c, nil
}

// retire forgets a connection if nothing uses it, and reports whether it did.
func (p *Process) retire(c *ownerConn, unused func() bool) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	c.mu.Lock()
	defer c.mu.Unlock()
	if !unused() {
		return false
	}
	c.retired = true
	if p.owners[c.address] == c {
		delete(p.owners, c.address)
	}
	return true
}

// buryCutConnections waits for the end of any connection to pid that the other
// side has closed. A peer that comes back after a cut would otherwise have its
// objects claimed on the old connection, and they would arrive dead.
func (p *Process) buryCutConnections(pid int) {
	for _, c := range p.ownerConns() {
		if c.pid == pid && c.alive() && c.link.HungUp() {
			<-c.ended
		}
	}
}

// awaitsChain reports whether this process is waiting for a call in the chain.
func (p *Process) awaitsChain(chain uint64) bool {
	for _, c := range p.ownerConns() {
		c.mu.Lock()
		found := c.carriesChain(chain)
		c.mu.Unlock()
		if found {
			return true
		}
	}
	return false
}
