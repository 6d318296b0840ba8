// Package account resolves the users and groups that configuration files name.
package account

import (
	"fmt"
	"math"
	"os/user"
	"strconv"
	"syscall"
)

// A Name is a user or group, by name or by number. A number needs no account.
type Name string

// UnmarshalTOML accepts a string or an integer.
func (n *Name) UnmarshalTOML(value any) error {
	switch value.(type) {
	case string, int64:
		*n = Name(fmt.Sprint(value))
		return nil
	}
	return fmt.Errorf("%v is neither a name nor a whole number", value)
}

// UID returns the number of a user.
func UID(name Name) (uint32, error) {
	if id, err := parseID(string(name)); err == nil {
		return id, nil
	}
	found, err := user.Lookup(string(name))
	if err != nil {
		return 0, err
	}
	return parseID(found.Uid)
}

// GID returns the number of a group.
func GID(name Name) (uint32, error) {
	if id, err := parseID(string(name)); err == nil {
		return id, nil
	}
	found, err := user.LookupGroup(string(name))
	if err != nil {
		return 0, err
	}
	return parseID(found.Gid)
}

// Credential returns the identity of a process run as the user, with the groups
// of its account. A group, if given, is the primary one. A uid with no account
// gets the gid of the same number.
func Credential(name, group Name) (*syscall.Credential, error) {
	uid, err := UID(name)
	if err != nil {
		return nil, err
	}
	identity := &syscall.Credential{Uid: uid, Gid: uid}
	if found, err := user.LookupId(strconv.FormatUint(uint64(uid), 10)); err == nil {
		if identity.Gid, err = parseID(found.Gid); err != nil {
			return nil, err
		}
		groups, err := found.GroupIds()
		if err != nil {
			return nil, fmt.Errorf("list the groups of %s: %w", name, err)
		}
		identity.Groups = make([]uint32, len(groups))
		for i, text := range groups {
			if identity.Groups[i], err = parseID(text); err != nil {
				return nil, fmt.Errorf("list the groups of %s: %w", name, err)
			}
		}
	}
	if group != "" {
		if identity.Gid, err = GID(group); err != nil {
			return nil, err
		}
	}
	return identity, nil
}

func parseID(text string) (uint32, error) {
	id, err := strconv.ParseUint(text, 10, 32)
	if err != nil || id == math.MaxUint32 { // to the kernel, the highest id means "unchanged"
		return 0, fmt.Errorf("%q is not a user or group id", text)
	}
	return uint32(id), nil
}
