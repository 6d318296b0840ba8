package storefile

import (
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"
)

// scratchRoom is how many free blocks and inodes a few folders and sockets may need.
const scratchRoom = 16

// ScratchDir makes a private folder for sockets that the caller removes soon. It is at path, or
// in memory if that disk is nearly full.
func ScratchDir(path string) (string, error) {
	if err := os.RemoveAll(path); err != nil { // left by a process that was killed
		return "", err
	}
	if hasRoom(filepath.Dir(path)) {
		if err := os.Mkdir(path, 0o700); !IsFull(err) {
			return path, err
		}
	}
	if dir, err := os.MkdirTemp("/dev/shm", "gobinder-"); err == nil {
		return dir, nil
	}
	return os.MkdirTemp("", "gobinder-")
}

func hasRoom(dir string) bool {
	var disk unix.Statfs_t
	if unix.Statfs(dir, &disk) != nil {
		return true
	}
	// A total of 0 means that there is no limit.
	return (disk.Blocks == 0 || disk.Bavail >= scratchRoom) && (disk.Files == 0 || disk.Ffree >= scratchRoom)
}
