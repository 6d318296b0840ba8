package folder

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"sync"
)

const (
	permissionsName    = "permissions"
	permissionsVersion = 1
)

// A Grant lists who has one permission.
type Grant struct {
	UIDs     []uint32 `json:"uids,omitempty"`
	GIDs     []uint32 `json:"gids,omitempty"`
	Everyone bool     `json:"everyone,omitempty"`
}

// Permissions is the file from which every process checks its callers, so that
// a check costs no call and works while the manager is down.
type Permissions struct {
	Version int `json:"version"`
	// Shared denies the permissions that Grants does not list.
	Shared bool             `json:"shared"`
	Grants map[string]Grant `json:"grants"`
}

// Publish replaces the context's permissions.
func (s *Seat) Publish(p Permissions) error {
	p.Version = permissionsVersion
	data, err := json.MarshalIndent(p, "", "\t")
	if err != nil {
		return err
	}
	draft := s.folder.join(draftPrefix + permissionsName)
	os.Remove(draft)
	file, err := os.OpenFile(draft, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return err
	}
	_, err = file.Write(data)
	if err := errors.Join(err, file.Chmod(0o644), file.Close()); err != nil {
		return err
	}
	return os.Rename(draft, s.folder.join(permissionsName))
}

// A PermissionCache rereads the permissions whenever they have been replaced.
type PermissionCache struct {
	mu     sync.Mutex
	source fs.FileInfo
	loaded Permissions
}

// Load returns the permissions of f as they are now.
func (c *PermissionCache) Load(f Folder) (Permissions, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	path := f.join(permissionsName)
	info, err := os.Lstat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist) && c.source == nil:
		return Permissions{Shared: f.Shared()}, nil
	case errors.Is(err, fs.ErrNotExist):
		return c.loaded, nil // losing the file must not open anything up
	case err != nil:
		return Permissions{}, err
	case c.source != nil && os.SameFile(info, c.source) && info.ModTime().Equal(c.source.ModTime()):
		return c.loaded, nil
	}
	if owner, err := f.Owner(); err != nil || !info.Mode().IsRegular() || !trusted(ownerOf(info), owner) {
		return Permissions{}, fmt.Errorf("%q was not written by the context's owner", path)
	}
	var p Permissions
	data, err := os.ReadFile(path)
	if err == nil {
		err = json.Unmarshal(data, &p)
	}
	if err == nil && p.Version != permissionsVersion {
		err = fmt.Errorf("format version %d is not the supported %d", p.Version, permissionsVersion)
	}
	if err != nil {
		return Permissions{}, fmt.Errorf("reading %q: %w", path, err)
	}
	c.source, c.loaded = info, p
	return p, nil
}
