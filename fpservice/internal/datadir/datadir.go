// Package datadir lays out the service's files. Only numbers go into paths, so nothing that a
// caller sends can lead outside the folder.
package datadir

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"strings"
)

const (
	usersFolder = "users"
	printPrefix = "print-"
)

// A Dir is the service's data folder.
type Dir string

// CurrentUser is the file that says who is at the machine.
func (d Dir) CurrentUser() string { return filepath.Join(string(d), "current-user") }

// Lockout is the file with a user's failed attempts.
func (d Dir) Lockout(user int32) string { return filepath.Join(d.User(user), "lockout") }

// Tie is the file that says which of the HAL's stores a user's records belong to.
func (d Dir) Tie(user int32) string { return filepath.Join(d.User(user), "tie") }

// Print is the file that records one print.
func (d Dir) Print(user, id int32) string {
	return filepath.Join(d.User(user), printPrefix+strconv.Itoa(int(id)))
}

// Users lists the users who have a folder.
func (d Dir) Users() ([]int32, error) { return numbered(filepath.Join(string(d), usersFolder), "") }

// Prints lists the ids of a user's prints.
func (d Dir) Prints(user int32) ([]int32, error) { return numbered(d.User(user), printPrefix) }

// User is the folder of a user's files.
func (d Dir) User(user int32) string {
	return filepath.Join(string(d), usersFolder, strconv.Itoa(int(user)))
}

// numbered returns N for each entry that is named prefix+N. A folder that was never made is empty.
func numbered(folder, prefix string) ([]int32, error) {
	entries, err := os.ReadDir(folder)
	if errors.Is(err, fs.ErrNotExist) && !belowBrokenLink(folder) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	var numbers []int32
	for _, entry := range entries {
		n, err := strconv.ParseUint(strings.TrimPrefix(entry.Name(), prefix), 10, 31)
		if err == nil && entry.Name() == prefix+strconv.FormatUint(n, 10) {
			numbers = append(numbers, int32(n))
		}
	}
	return numbers, nil
}

// belowBrokenLink tells a folder on a disk that is not mounted from one that was never made.
func belowBrokenLink(path string) bool {
	for ; path != filepath.Dir(path); path = filepath.Dir(path) {
		if _, err := os.Lstat(path); err == nil {
			_, err = os.Stat(path)
			return err != nil
		}
	}
	return false
}
