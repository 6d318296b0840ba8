package prints

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/gobinder/gobinder/fpservice/codes"
	"github.com/gobinder/gobinder/fpservice/internal/datadir"
	"github.com/gobinder/gobinder/internal/storefile"
)

const user = 10

func storeWith(t *testing.T, ids ...int32) *Store {
	t.Helper()
	s := NewStore(datadir.Dir(t.TempDir()))
	for _, id := range ids {
		_, err := s.Add(user, id)
		must(t, err)
	}
	return s
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantList(t *testing.T, s *Store, want string) List {
	t.Helper()
	list, err := s.List(user)
	must(t, err)
	var got []string
	for _, p := range list {
		got = append(got, fmt.Sprintf("%d=%s", p.ID, p.Name))
	}
	if strings.Join(got, ",") != want {
		t.Fatalf("list = %q, want %q", got, want)
	}
	return list
}

func TestNewPrintTakesTheLowestFreeNumber(t *testing.T) {
	s := storeWith(t, 30, 20, 10)
	must(t, s.Remove(user, 20))
	must(t, s.Rename(user, 30, "../../thumb 👍"))
	for _, id := range []int32{5, 4, 3} {
		_, err := s.Add(user, id)
		must(t, err)
	}
	wantList(t, NewStore(s.dir), "30=../../thumb 👍,10=Finger 3,5=Finger 1,4=Finger 2,3=Finger 4")
	if other, err := s.List(user + 1); len(other) != 0 || err != nil {
		t.Errorf("another user has %v, %v", other, err)
	}
	if err := s.Rename(user, 20, "gone"); !errors.Is(err, codes.NoSuchPrint) {
		t.Errorf("renaming a removed print: %v", err)
	}
}

func TestDamagedRecordIsNamedKeptAndStillAPrint(t *testing.T) {
	s := storeWith(t, 1, 2)
	path := s.dir.Print(user, 1)
	must(t, os.Truncate(path, 20))
	problem := wantList(t, s, "1=,2=Finger 2")[0].Problem
	if !errors.Is(problem, storefile.ErrDamaged) || !strings.Contains(problem.Error(), path) {
		t.Fatalf("problem = %v", problem)
	}
	must(t, s.Rename(user, 1, "mended"))
	wantList(t, s, "1=mended,2=Finger 2")
	if _, err := os.Stat(path + ".damaged"); err != nil {
		t.Errorf("the damaged file was not kept: %v", err)
	}
}

func TestNewerRecordIsRefusedUntouched(t *testing.T) {
	s := storeWith(t)
	newer := storefile.Format[record]{Kind: format.Kind, Version: format.Version + 1}
	must(t, newer.Save(s.dir.Print(user, 1), record{Name: "future"}))
	for _, err := range []error{s.Rename(user, 1, "x"), s.Remove(user, 1)} {
		if !errors.Is(err, storefile.ErrNewer) {
			t.Errorf("got %v, want ErrNewer", err)
		}
	}
	if r, err := newer.Load(s.dir.Print(user, 1)); r.Name != "future" {
		t.Errorf("the file now holds %v, %v", r, err)
	}
}

func TestUnreadableFolderIsNotAnEmptyList(t *testing.T) {
	for name, block := range map[string]func(string) error{
		"a file":        func(path string) error { return os.WriteFile(path, nil, 0o600) },
		"a broken link": func(path string) error { return os.Symlink("unmounted", path) },
	} {
		s := storeWith(t)
		must(t, block(filepath.Join(string(s.dir), "users")))
		if list, err := s.List(user); err == nil {
			t.Errorf("with %s in the folder's place, List gave %v and no error", name, list)
		}
	}
}

func TestStrayFilesAreNotPrints(t *testing.T) {
	s := storeWith(t, 7)
	for _, name := range []string{"print-0", "print-07", "print--1", "print-8.damaged", ".print-9", "9", "print-4294967297"} {
		must(t, os.WriteFile(filepath.Join(filepath.Dir(s.dir.Print(user, 7)), name), nil, 0o600))
	}
	wantList(t, s, "7=Finger 1")
}

func TestCheckName(t *testing.T) {
	for name, ok := range map[string]bool{
		"Left thumb": true, "左手": true, strings.Repeat("x", MaxNameSize): true,
		"": false, "  ": false, "a\nb": false, "\x1b[2J": false, "\xff": false, strings.Repeat("x", MaxNameSize+1): false,
	} {
		if err := CheckName(name); (err == nil) != ok {
			t.Errorf("CheckName(%q) = %v", name, err)
		}
	}
}
