package stacktest

import (
	"context"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/gobinder/gobinder/fpservice/codes"
	"github.com/gobinder/gobinder/fpservice/fingerprint"
	"github.com/gobinder/gobinder/internal/storefile"
)

// Each folder in testdata holds the data that one release stored, and what that release said was
// in it; its keys and PINs guard nothing else. They are never changed. A release that changes a
// format adds one:
//
//	go test ./cmd/internal/stacktest -run TestStoredDataOpensWhole -record format-3
var record = flag.String("record", "", "first add a folder with this name to testdata")

// The users of a stored folder. Those with a PIN have the same one.
const (
	regular   = 1000 // has two prints and three failed attempts, and is the current user
	lockedOut = 1001 // for good
	pinOnly   = 1002
	printOnly = 1003 // has a thumb and no PIN, from format-2 on
)

var storedFingers = map[int][]string{regular: {"thumb", "index"}, lockedOut: {"ring"}, pinOnly: nil}

// contents is what users can tell of a data folder.
type contents struct {
	CurrentUser int
	Users       map[int]userContents
	// PrintOnlyID is the secure user id of printOnly, or 0 if the folder has no such user.
	PrintOnlyID int64
}

type userContents struct {
	Prints          []fingerprint.Print
	Lockout         fingerprint.Lockout
	AuthenticatorID int64
	SecureUserID    int64
}

// contents ends the lockouts, because it takes the PIN to learn the secure user id.
func (s *Stack) contents() contents {
	s.t.Helper()
	c := contents{CurrentUser: s.Ready().CurrentUser, Users: map[int]userContents{}}
	for uid := range storedFingers {
		user := s.Fingers.ForUser(uid)
		u := userContents{Prints: s.Prints(user), Lockout: s.Lockout(user)}
		token, err := user.VerifyPIN(s.Ctx, []byte(PIN), 0)
		s.Must(err)
		proof, err := user.VerifyToken(s.Ctx, token)
		s.Must(err)
		u.SecureUserID = proof.SecureUserID
		u.AuthenticatorID, err = user.AuthenticatorID(s.Ctx)
		s.Must(err)
		c.Users[uid] = u
	}
	if user := s.Fingers.ForUser(printOnly); len(s.Prints(user)) > 0 {
		c.PrintOnlyID = provenID(s, user, "thumb")
	}
	return c
}

func recordData(t *testing.T, folder string) {
	s := Start(t, Options{Config: "timeouts.lockout = '1ms'", Flags: []string{"--trusted-enroll"}})
	enrollTrusted(s, s.Fingers.ForUser(printOnly), "thumb")
	for uid, fingers := range storedFingers {
		s.Must(s.Fingers.ForUser(uid).SetPIN(s.Ctx, nil, []byte(PIN)))
		for _, finger := range fingers {
			s.Enroll(s.Fingers.ForUser(uid), finger)
		}
	}
	user := s.Fingers.ForUser(regular)
	s.Must(user.Rename(s.Ctx, s.Prints(user)[0].ID, `Zoë's "親指" <1>`))
	s.guess(user, 3)
	s.guess(s.Fingers.ForUser(lockedOut), 20)
	s.Must(s.Fingers.SwitchUser(s.Ctx, regular))

	s.Ready() // the switch sets off a cleanup
	s.Must(os.CopyFS(filepath.Join(folder, "data"), os.DirFS(s.DataDir)))
	text, err := json.MarshalIndent(s.contents(), "", "  ")
	s.Must(err)
	s.Must(os.WriteFile(filepath.Join(folder, "contents.json"), append(text, '\n'), 0o644))
}

func TestStoredDataOpensWhole(t *testing.T) {
	if *record != "" {
		recordData(t, filepath.Join("testdata", *record))
	}
	releases, err := os.ReadDir("testdata")
	if err != nil || len(releases) == 0 {
		t.Fatalf("there is no stored data: %v", err)
	}
	for _, release := range releases {
		t.Run(release.Name(), func(t *testing.T) { opensWhole(t, filepath.Join("testdata", release.Name())) })
	}
}

func storedContents(t *testing.T, folder string) (c contents) {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(folder, "contents.json"))
	if err == nil {
		err = json.Unmarshal(text, &c)
	}
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func opensWhole(t *testing.T, folder string) {
	s := Start(t, Options{Data: filepath.Join(folder, "data")})
	want := storedContents(t, folder)

	s.Refuses(s.Fingers.ForUser(lockedOut), "ring", codes.LockoutPermanent)
	if diff := cmp.Diff(want, s.contents()); diff != "" {
		t.Fatalf("the contents differ (-stored +opened):\n%s", diff)
	}
	for uid, fingers := range storedFingers {
		for i, finger := range fingers {
			s.Accepts(s.Fingers.ForUser(uid), finger, want.Users[uid].Prints[i].ID)
		}
	}
	s.Refuses(s.Fingers.ForUser(regular), "ring", codes.NoMatch)
	added := s.Enroll(s.Fingers.ForUser(regular), "little")
	s.Accepts(s.Fingers.ForUser(regular), "little", added.ID)
}

// Without the stored tie, cleanup would drop nothing and report that the folders differ.
func TestStoredTieStillHolds(t *testing.T) {
	stored, data := storedContents(t, "testdata/format-2").Users[regular].Prints, t.TempDir()
	lost := filepath.Join(data, fmt.Sprintf("hal/templates/users/%d/%[1]d-%d.template", regular, stored[1].ID))
	if err := errors.Join(os.CopyFS(data, os.DirFS("testdata/format-2/data")), os.Remove(lost)); err != nil {
		t.Fatal(err)
	}
	s := Start(t, Options{Data: data})
	user := s.Fingers.ForUser(regular)
	s.Accepts(user, "thumb", stored[0].ID)
	if diff := cmp.Diff(stored[:1], s.Prints(user)); diff != "" {
		t.Errorf("the prints differ (-want +got):\n%s", diff)
	}
}

func TestNewerFilesAreRefusedUntouched(t *testing.T) {
	const data = "testdata/format-1/data"
	Start(t, Options{}).Up.Stop()                                               // its context outlasts those of the subtests
	concernsRegular := regexp.MustCompile(fmt.Sprintf(`^\D+(%d\b|$)`, regular)) // or names no user
	tests := map[string]func(*testing.T){}
	err := fs.WalkDir(os.DirFS(data), ".", func(path string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() && concernsRegular.MatchString(path) {
			tests[path] = func(t *testing.T) { refusedUntouched(Start(t, Options{Data: data}), path) }
		}
		return err
	})
	if err != nil || len(tests) != 9 {
		t.Fatalf("found %d files, %v; want the nine that concern one user", len(tests), err)
	}
	runOverlapped(t, tests)
}

func refusedUntouched(s *Stack, file string) {
	path := filepath.Join(s.DataDir, file)
	s.Up.Stop()
	newer := s.makeNewer(path)

	s.Up.Restart()
	complaints := s.changeEverything(s.Fingers.ForUser(regular))
	s.Up.Stop()

	if !slices.ContainsFunc(complaints, func(c string) bool { return strings.Contains(c, path+" is "+storefile.ErrNewer.Error()) }) {
		s.t.Errorf("nothing says that the file is newer: %q", complaints)
	}
	if now, err := os.ReadFile(path); err != nil || string(now) != string(newer) {
		s.t.Errorf("the file has changed to %q, %v", now, err)
	}
}

// makeNewer rewrites a file as a later release would, and returns the result.
func (s *Stack) makeNewer(path string) []byte {
	file, err := os.ReadFile(path)
	s.Must(err)
	header, body, _ := strings.Cut(string(file), "\n")
	s.Must(storefile.Format[json.RawMessage]{Kind: strings.Fields(header)[1], Version: 1000}.Save(path, json.RawMessage(body)))
	file, err = os.ReadFile(path)
	s.Must(err)
	return file
}

// changeEverything tries whatever writes one of the user's files, and returns the errors.
func (s *Stack) changeEverything(user *fingerprint.Manager) (complaints []string) {
	note := func(err error) { complaints = append(complaints, fmt.Sprint(err)) }
	_, err := s.Verify(s.Ctx, user, "stranger")
	note(err)
	note(user.ResetLockout(s.Ctx, []byte(PIN)))
	note(s.Touching(s.Ctx, "little", 5, func(ctx context.Context, onEvent func(fingerprint.Event)) error {
		_, err := user.Enroll(ctx, []byte(PIN), onEvent)
		return err
	}))
	note(user.SetPIN(s.Ctx, []byte(PIN), []byte("another PIN")))
	for _, p := range s.Prints(user) {
		note(user.Rename(s.Ctx, p.ID, "Another name"))
		note(user.Remove(s.Ctx, p.ID))
	}
	_, err = user.RemoveAll(s.Ctx)
	note(err)
	note(s.Fingers.SwitchUser(s.Ctx, pinOnly))
	return complaints
}
