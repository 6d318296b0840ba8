package fpservice_test

import (
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"testing"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/binder/bindertest"
	"github.com/gobinder/gobinder/fpservice/codes"
	"github.com/gobinder/gobinder/fpservice/fingerprint"
)

func TestTokenBindsTheOperationAndThePINCanBeChanged(t *testing.T) {
	s := newStack(t, "")
	var match fingerprint.Match
	wait := begin(func(onEvent func(fingerprint.Event)) (err error) {
		match, err = s.m.Authenticate(s.ctx, fingerprint.AuthOptions{OperationID: 42, OnEvent: onEvent})
		return err
	})
	s.touch("thumb", 1)
	s.must(wait())
	id, err := s.m.AuthenticatorID(s.ctx)
	s.must(err)
	if info, err := s.m.VerifyToken(s.ctx, match.Token); info.Challenge != 42 || !info.ByFingerprint || info.AuthenticatorID != id || match.Print.Name != "Finger 1" {
		t.Errorf("%+v has the token %+v, %v", match.Print, info, err)
	}
	_, err = s.m.EnrollWithToken(s.ctx, match.Token, nil)
	s.wantErr(err, codes.UnableToProcess, "")
	match.Token[1] ^= 1
	_, err = s.m.VerifyToken(s.ctx, match.Token)
	s.wantErr(err, fingerprint.ErrBadToken, "")

	s.wantErr(s.m.SetPIN(s.ctx, pin, []byte("1")), binder.ErrIllegalArgument, "4")
	s.wantErr(s.m.SetPIN(s.ctx, nil, []byte("5678")), codes.WrongPIN, "")
	s.must(s.m.SetPIN(s.ctx, pin, []byte("5678")))
	_, err = s.m.Enroll(s.ctx, pin, nil)
	s.wantErr(err, codes.WrongPIN, "")
	_, err = s.m.ForUser(os.Getuid()+1).Enroll(s.ctx, pin, nil)
	s.wantErr(err, codes.NoPIN, "")

	s.must(filepath.WalkDir(filepath.Join(s.data, "fpservice"), func(path string, entry fs.DirEntry, err error) error {
		s.must(err)
		info, err := entry.Info()
		if err == nil && info.Mode().Perm()&0o077 != 0 {
			t.Errorf("%s has the mode %v", path, info.Mode())
		}
		return err
	}))
}

func TestCommandRefusesABadStartAndStopsCleanly(t *testing.T) {
	s := newContext(t)
	command := bindertest.Build(t, commands+"fpservice")
	config := filepath.Join(t.TempDir(), "bad.toml")
	s.must(os.WriteFile(config, []byte("[sensor]\ncolour = 'red'"), 0o600))
	first := s.Exec(command, bindertest.Args("--data-dir", s.data))
	for want, args := range map[string][]string{
		"another fpservice is using":          {"--data-dir", s.data},
		"bad.toml: unknown key sensor.colour": {"--data-dir", t.TempDir(), "--config", config},
	} {
		child := s.Exec(command, bindertest.Named(args[1]), bindertest.Args(args...), bindertest.NoWait())
		if child.WaitOutput(want); child.Wait() != 1 {
			t.Errorf("exit status %d", child.Wait())
		}
	}
	if status, err := s.m.Status(s.ctx); status.Ready || status.Problem != "fingerprintd is not running" || status.ServicePID != first.PID() {
		t.Errorf("status = %+v, %v", status, err)
	}
	if first.Stop(); first.Wait() != 0 {
		t.Errorf("exit status %d after SIGTERM", first.Wait())
	}
}

// The folder in testdata is in the first release's formats. It must never be changed.
func TestOpensTheFirstReleasesData(t *testing.T) {
	s := newContext(t)
	s.must(os.CopyFS(s.data, os.DirFS("testdata/first-release")))
	s.Start("fpservice", bindertest.Env("FP_DATA_DIR="+s.data))
	user := s.m.ForUser(1000)
	list, err := user.List(s.ctx)
	s.must(err)
	lockout, err := user.Lockout(s.ctx)
	s.must(err)
	status, err := user.Status(s.ctx)
	s.must(err)
	const want = "[{902 Left thumb 👍 } {17 Finger 2 }] {5 0s false } 1000"
	if got := fmt.Sprint(list, lockout, status.CurrentUser); got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestEachDaemonAndTheAppUnderAUIDOfItsOwn(t *testing.T) {
	if os.Geteuid() != 0 {
		t.Skip("only root can start processes under other uids")
	}
	const daemonUID, serviceUID, appUID = 61001, 61002, 61003
	s := newContext(t, bindertest.Shared(`
		[service."android.hardware.fingerprint.*"]
		add = {users = [61001]}
		find = {users = [61002, 0]}
		[service."*"]
		add = {users = [61002]}
		find = {everyone = true}
		[permission]
		USE_FINGERPRINT = {everyone = true}
		MANAGE_FINGERPRINT = {users = [61002, 61003]}
		TEST_BIOMETRIC = {users = [0]}
	`))
	s.must(os.Chmod(filepath.Dir(s.data), 0o711))
	s.must(os.Chmod(s.data, 0o711))
	for folder, uid := range map[string]int{"hal": daemonUID, "fpservice": serviceUID} {
		s.must(os.Mkdir(filepath.Join(s.data, folder), 0o700))
		s.must(os.Chown(filepath.Join(s.data, folder), uid, uid))
	}
	env := bindertest.Env("FP_DATA_DIR=" + s.data)
	s.Exec(bindertest.Build(t, commands+"fingerprintd"), env, bindertest.AsUser(daemonUID, daemonUID))
	s.Start("fpservice", env, bindertest.AsUser(serviceUID, serviceUID))
	app := s.Start("app", bindertest.AsUser(appUID, appUID), bindertest.Args("set-pin", "enroll", "authenticate", "snoop"))
	s.touch("thumb", 6)
	app.WaitOutput("authenticate: <nil>")
	app.WaitOutput("uid 61003 needs the permission INTERACT_ACROSS_USERS")
}
