package storefile

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"
)

type note struct{ Text string }

var notes = Format[note]{Kind: "note", Version: 1}

func must[T any](value T, err error) T {
	check(err)
	return value
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}

func saved(t *testing.T, format Format[note]) (path string, content []byte) {
	path = filepath.Join(t.TempDir(), "a", "b", "file")
	check(format.Save(path, note{"hello"}))
	return path, must(os.ReadFile(path))
}

func TestFirstFormatStaysReadable(t *testing.T) {
	path := filepath.Join(t.TempDir(), "file")
	check(os.WriteFile(path, []byte("gobinder note 1 a0ab9daf40bc745590fb4371fce12c0a847b7199738cbe5b0cd621c5e666bf67\n{\"Text\":\"hello\"}\n"), 0o600))
	for _, format := range []Format[note]{notes, {Kind: "note", Version: 2}} {
		if got, err := format.Load(path); err != nil || got.Text != "hello" {
			t.Errorf("version %d read %v, %v", format.Version, got, err)
		}
	}
}

func TestOnlyTheOwnerHasAccess(t *testing.T) {
	defer syscall.Umask(syscall.Umask(0))
	path, _ := saved(t, notes)
	check(os.Chmod(path, 0o666))
	check(notes.Save(path, note{"again"}))
	for path, want := range map[string]os.FileMode{path: 0o600, filepath.Dir(path): 0o700} {
		if got := must(os.Stat(path)).Mode().Perm(); got != want {
			t.Errorf("%s has mode %v, want %v", path, got, want)
		}
	}
}

func TestEveryCutAndFlippedBitIsDamage(t *testing.T) {
	path, content := saved(t, notes)
	for i := range content {
		flipped := bytes.Clone(content)
		flipped[i] ^= 2 // turns version 1 into 3
		for _, broken := range [][]byte{content[:i], flipped} {
			check(os.WriteFile(path, broken, 0o600))
			_, err := notes.Load(path)
			if !errors.Is(err, ErrDamaged) || errors.Is(err, ErrMissing) || !strings.Contains(err.Error(), path) {
				t.Fatalf("loading %q gave %v", broken, err)
			}
		}
	}
}

func TestOddFilesAreNeverMissing(t *testing.T) {
	for name, create := range map[string]func(path string) error{
		"folder":        func(path string) error { return os.Mkdir(path, 0o700) },
		"fifo":          func(path string) error { return syscall.Mkfifo(path, 0o600) },
		"dangling link": func(path string) error { return os.Symlink("nowhere", path) },
		"huge":          func(path string) error { return os.WriteFile(path, make([]byte, MaxSize+1), 0o600) },
		"another kind":  func(path string) error { return Format[note]{Kind: "other", Version: 1}.Save(path, note{}) },
	} {
		path := filepath.Join(t.TempDir(), "file")
		if _, err := notes.Load(path); !errors.Is(err, ErrMissing) {
			t.Fatalf("no file gave %v", err)
		}
		check(create(path))
		if _, err := notes.Load(path); err == nil || errors.Is(err, ErrMissing) || !strings.Contains(err.Error(), path) {
			t.Errorf("%s gave %v", name, err)
		}
	}
}

func TestNewerFileIsRefusedUntouched(t *testing.T) {
	path, content := saved(t, Format[note]{Kind: "note", Version: 2})
	_, loadErr := notes.Load(path)
	for _, err := range []error{loadErr, notes.Save(path, note{}), notes.Remove(path)} {
		if !errors.Is(err, ErrNewer) {
			t.Errorf("got %v, want ErrNewer", err)
		}
	}
	if !bytes.Equal(must(os.ReadFile(path)), content) {
		t.Error("the file changed")
	}
}

func TestSaveKeepsEachDamagedFile(t *testing.T) {
	path, _ := saved(t, notes)
	for _, suffix := range []string{".damaged", ".damaged-2"} {
		check(os.WriteFile(path, []byte("rubble"+suffix), 0o600))
		check(notes.Save(path, note{suffix}))
		if kept := string(must(os.ReadFile(path + suffix))); kept != "rubble"+suffix || must(notes.Load(path)).Text != suffix {
			t.Errorf("%s holds %q", suffix, kept)
		}
	}
}

func TestOversizedValueKeepsTheOldOne(t *testing.T) {
	path, _ := saved(t, notes)
	if err := notes.Save(path, note{strings.Repeat("x", MaxSize)}); err == nil || must(notes.Load(path)).Text != "hello" {
		t.Errorf("Save gave %v", err)
	}
}

func TestRemoveAlsoSweepsWhatAKilledWriterLeft(t *testing.T) {
	path, _ := saved(t, notes)
	dir, long := filepath.Dir(path), time.Now().Add(-time.Hour)
	for _, name := range []string{".file123", ".file.keep"} {
		check(os.WriteFile(filepath.Join(dir, name), nil, 0o600))
		check(os.Chtimes(filepath.Join(dir, name), long, long))
	}
	check(notes.Remove(path))
	check(notes.Remove(path))
	if left := must(os.ReadDir(dir)); len(left) != 1 || left[0].Name() != ".file.keep" {
		t.Errorf("left %v", left)
	}
}

func TestDataDir(t *testing.T) {
	t.Setenv("HOME", "/home/ada")
	for _, c := range []struct{ data, state, want string }{
		{"/data", "/state", "/data"},
		{"", "/state", "/state/gobinder/fingerprint"},
		{"", "relative", "/home/ada/.local/state/gobinder/fingerprint"},
	} {
		t.Setenv("FP_DATA_DIR", c.data)
		t.Setenv("XDG_STATE_HOME", c.state)
		if got := must(DataDir()); got != c.want {
			t.Errorf("%+v gave %s", c, got)
		}
	}
}
