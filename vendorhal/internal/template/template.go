// Package template stores a group's templates, one file each so that damage to one spares the
// rest, and its authenticator id.
package template

import (
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"

	"golang.org/x/sys/unix"

	"github.com/gobinder/gobinder/internal/storefile"
	"github.com/gobinder/gobinder/vendorhal/internal/random"
)

// A Template is one enrolled finger.
type Template struct {
	// HAL names the only module that understands Data.
	HAL          string `json:"hal"`
	SecureUserID int64  `json:"secureUserId"`
	Data         []byte `json:"data"`
}

type authenticator struct {
	ID int64 `json:"id"`
}

var (
	templateFormat      = storefile.Format[Template]{Kind: "template", Version: 1}
	authenticatorFormat = storefile.Format[authenticator]{Kind: "authenticator", Version: 1}
)

// A Group is one user's templates. Every file name starts with the group's id, so groups that
// share a folder stay apart. Its user makes one change at a time.
type Group struct {
	ID int32

	dir             string
	authenticatorID atomic.Int64
}

// Open prepares a group in dir, creating the folder and an authenticator id if need be.
func Open(dir string, id int32, log *slog.Logger) (*Group, error) {
	if err := storefile.MkdirAll(dir); err != nil {
		return nil, err
	}
	if err := unix.Access(dir, unix.R_OK|unix.W_OK|unix.X_OK); err != nil {
		return nil, &fs.PathError{Op: "use", Path: dir, Err: err}
	}
	g := &Group{ID: id, dir: dir}
	stored, err := authenticatorFormat.Load(g.authenticatorPath())
	switch {
	case err == nil && stored.ID != 0:
		g.authenticatorID.Store(stored.ID)
		return g, nil
	case errors.Is(err, storefile.ErrDamaged):
		log.Warn("replacing the authenticator id", "error", err)
	}
	if err := g.renewAuthenticatorID(); err != nil {
		return nil, err
	}
	return g, nil
}

// AuthenticatorID changes with every template that is added. It is never 0.
func (g *Group) AuthenticatorID() int64 { return g.authenticatorID.Load() }

// List returns the ids of the group's templates, readable or not, in ascending order.
func (g *Group) List() ([]int32, error) {
	entries, err := os.ReadDir(g.dir)
	if err != nil {
		return nil, err
	}
	var ids []int32
	for _, entry := range entries {
		if file, ok := parseName(entry.Name()); ok && file.Group == g.ID && !file.Discarded {
			ids = append(ids, file.id)
		}
	}
	slices.Sort(ids)
	return ids, nil
}

// Load reads one template.
func (g *Group) Load(id int32) (Template, error) { return templateFormat.Load(g.Path(id)) }

// Add stores a template under an id from NewID. The authenticator id changes first, so that no
// crash can leave a new finger under the old one.
func (g *Group) Add(id int32, t Template) error {
	if err := g.renewAuthenticatorID(); err != nil {
		return err
	}
	return templateFormat.Save(g.Path(id), t)
}

// Remove deletes one template.
func (g *Group) Remove(id int32) error { return templateFormat.Remove(g.Path(id)) }

// Discard stops a template from being listed or matched, but keeps it until the sensor has let go.
func (g *Group) Discard(id int32) error {
	return storefile.Rename(g.Path(id), strings.TrimSuffix(g.Path(id), liveSuffix)+discardedSuffix)
}

// Path is the file that holds a template.
func (g *Group) Path(id int32) string {
	return filepath.Join(g.dir, fmt.Sprintf("%d-%d%s", uint32(g.ID), id, liveSuffix))
}

// NewID returns a positive id that is not taken. Ids are random, so that one remembered for a
// removed finger never comes to mean another.
func NewID(taken []int32) int32 {
	for {
		if id := int32(random.ID() & math.MaxInt32); id != 0 && !slices.Contains(taken, id) {
			return id
		}
	}
}

func (g *Group) renewAuthenticatorID() error {
	id := random.ID()
	if err := authenticatorFormat.Save(g.authenticatorPath(), authenticator{ID: id}); err != nil {
		return err
	}
	g.authenticatorID.Store(id)
	return nil
}

func (g *Group) authenticatorPath() string {
	return filepath.Join(g.dir, fmt.Sprintf("%d.authenticator", uint32(g.ID)))
}
