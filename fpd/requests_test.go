package fpd_test

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/binder/bindertest"
	"github.com/gobinder/gobinder/fpd/fpdaidl"
)

func TestEnrolMatchListAndRemove(t *testing.T) {
	f := connected(t)
	f.enroll("thumb")
	f.enroll("index")

	f.want(ok)(f.daemon.Authenticate(f.ctx, 1, 42, user))
	check(f.sensor.Touch(f.ctx, "stranger"))
	check(f.sensor.Touch(f.ctx, "index"))
	f.expect("authenticated 1: group 7, false", "authenticated 1: group 7, true")
	token := <-f.tokens
	info := must(f.gatekeeper.VerifyToken(f.ctx, user, token))
	if info == nil || info.Challenge != 42 || info.AuthenticatorType != fpdaidl.TokenInfoTypeFingerprint ||
		info.AuthenticatorID != must(f.daemon.GetAuthenticatorID(f.ctx)) {
		t.Errorf("the token says %+v", info)
	}
	if must(f.gatekeeper.VerifyToken(f.ctx, user+1, token)) != nil || must(f.gatekeeper.VerifyToken(f.ctx, user, token[1:])) != nil {
		t.Error("a token passed for another user, or cut short")
	}

	f.want(ok)(f.daemon.Enumerate(f.ctx, 2))
	f.want(ok)(f.daemon.Remove(f.ctx, 3, 0, user))
	f.want(ok)(f.daemon.Enumerate(f.ctx, 4))
	f.expect("enumerate 2: true, 1 left", "enumerate 2: true, 0 left", "removed 3: true, 1 left", "removed 3: true, 0 left",
		"enumerate 4: false, 0 left")
}

func TestTransactionCodesAreAndroids(t *testing.T) {
	f := start(t)
	const openHal, preEnroll, closeHal binder.Code = 9, 5, 10
	for _, step := range []struct {
		code     binder.Code
		wantZero bool
	}{{preEnroll, true}, {openHal, false}, {preEnroll, false}, {closeHal, true}, {preEnroll, true}} {
		reply := must(f.daemon.AsBinder().Transact(f.ctx, step.code, binder.NewRequest(fpdaidl.IFingerprintDaemonDescriptor, ""), 0))
		if got := reply.ReadInt64(); (got == 0) != step.wantZero || reply.Err() != nil {
			t.Errorf("code %d gave %d, %v", step.code, got, reply.Err())
		}
		reply.Release()
	}
}

func TestMalformedRequestsNeverReachTheHAL(t *testing.T) {
	f := connected(t)
	check(f.sensor.SetFault(f.ctx, fpdaidl.HalFaultCrash))
	for _, size := range []int{0, 68, 70} {
		f.want(-1)(f.daemon.Enroll(f.ctx, 1, make([]byte, size), user, 60))
	}
	for _, path := range [][]byte{nil, bytes.Repeat([]byte("a"), unix.PathMax), []byte("a\x00b")} {
		f.want(-1)(f.daemon.SetActiveGroup(f.ctx, user, path))
	}
	f.want(fpdaidl.RequestStatusEio)(f.daemon.Enroll(f.ctx, 1, make([]byte, 69), user, 60))
	f.expectDeathAndRestart()
	if deaths := f.status().Deaths; deaths != 1 {
		t.Errorf("the HAL died %d times, want once", deaths)
	}
}

func TestRefusalsBecomeStatuses(t *testing.T) {
	f := start(t)
	f.want(fpdaidl.RequestStatusEio)(f.daemon.Enumerate(f.ctx, 1))
	must(f.daemon.OpenHal(f.ctx))
	f.want(fpdaidl.RequestStatusEinval)(f.daemon.Enumerate(f.ctx, 1))
	f.want(fpdaidl.RequestStatusEinval)(f.daemon.SetActiveGroup(f.ctx, user, []byte("../pins")))
	if why := f.status().LastRefusal; !strings.Contains(why, "../pins") {
		t.Errorf("the status explains the refusal as %q", why)
	}
	f.want(fpdaidl.RequestStatusUnknown)(f.daemon.SetActiveGroup(f.ctx, user, bytes.Repeat([]byte("a"), 300))) // ENAMETOOLONG
	f.open()
	f.want(fpdaidl.RequestStatusEinval)(f.daemon.Authenticate(f.ctx, 1, 0, user+1))
	f.want(fpdaidl.RequestStatusEinval)(f.daemon.Enroll(f.ctx, 1, make([]byte, 69), user, -1))
}

func TestCodesAreFilteredAndVendorCodesSplit(t *testing.T) {
	f := connected(t)
	f.authenticate(1)
	for code, want := range map[int32]string{1: "1/0", 5: "5/0", 6: "2/0", 999: "2/0", 1000: "6/0", 1023: "6/23"} {
		check(f.sensor.TouchPoorly(f.ctx, code))
		f.expect("acquired 1: " + want)
	}
	f.want(ok)(f.daemon.CancelAuthentication(f.ctx, 1))
	f.expect("error 1: 5/0")
	for code, want := range map[int32]string{3: "3/0", 7: "7/0", 8: "2/0", 999: "2/0", 1000: "8/0", 1023: "8/23"} {
		f.authenticate(2)
		check(f.sensor.Fail(f.ctx, code))
		f.expect("error 2: " + want)
	}
}

func TestEveryMethodNeedsItsPermission(t *testing.T) {
	f := startIn(t, bindertest.New(t, bindertest.Shared(permissive+"[permission]\nUSE_FINGERPRINT = {everyone = true}\n")))
	for _, target := range []struct {
		binder.Interface
		descriptor string
		methods    binder.Code
	}{{f.daemon, fpdaidl.IFingerprintDaemonDescriptor, 15}, {f.sensor, fpdaidl.IVirtualSensorDescriptor, 7}} {
		for code := binder.FirstCall; code <= target.methods+1; code++ {
			var want error = binder.ErrSecurity
			if code > target.methods {
				want = binder.ErrUnknownTransaction
			}
			if _, err := target.AsBinder().Transact(f.ctx, code, binder.NewRequest(target.descriptor, ""), 0); !errors.Is(err, want) {
				t.Errorf("%s, code %d: got %v, want %v", target.descriptor, code, err, want)
			}
		}
	}
}

const permissive = "[service.\"*\"]\nadd = {everyone = true}\nfind = {everyone = true}\n"

func TestPINCheck(t *testing.T) {
	f := start(t)
	f.init() // and no openHal
	pin, wrong := []byte("1234"), []byte("4321")
	if must(f.gatekeeper.HasPin(f.ctx, user)) || must(f.gatekeeper.VerifyPin(f.ctx, user, 1, pin)).Outcome != fpdaidl.PinOutcomeNotSet {
		t.Error("a new user has a PIN")
	}
	if _, err := f.gatekeeper.SetPin(f.ctx, user, nil, pin[:3]); !errors.Is(err, binder.ErrIllegalArgument) {
		t.Errorf("a short PIN gave %v", err)
	}
	must(f.gatekeeper.SetPin(f.ctx, user, nil, pin))
	for range 5 {
		if got := must(f.gatekeeper.VerifyPin(f.ctx, user, 1, wrong)); got.Outcome != fpdaidl.PinOutcomeWrong || len(got.Token) != 0 {
			t.Errorf("a wrong PIN gave %+v", got)
		}
	}
	f.child.Subprocesses()[0].Kill()
	f.expect("restarted")
	if got := must(f.gatekeeper.VerifyPin(f.ctx, user, 1, pin)); got.Outcome != fpdaidl.PinOutcomeThrottled || got.RetryAfterMillis <= 0 || len(got.Token) != 0 {
		t.Errorf("after five wrong PINs and a kill, the right one gave %+v", got)
	}

	path := filepath.Join(f.dataDir, "hal", "pins", "7.pin")
	check(os.Truncate(path, 0))
	_, err := f.gatekeeper.HasPin(f.ctx, user)
	storage := &binder.Exception{Code: binder.ErrServiceSpecific, ServiceCode: fpdaidl.IGatekeeperErrorStorage}
	if !errors.Is(err, storage) || !strings.Contains(err.Error(), path) {
		t.Errorf("a damaged record gave %v", err)
	}
}

func TestDamagedTemplateShowsInStatusLogAndDump(t *testing.T) {
	f := connected(t)
	f.enroll("thumb")
	path := must(filepath.Glob(filepath.Join(f.dataDir, "hal/templates/users/7/*.template")))[0]
	check(os.Truncate(path, 50))
	f.enroll("index")
	f.match(1, "index")

	f.child.WaitOutput(path)
	var dump strings.Builder
	check(binder.Dump(f.ctx, f.daemon.AsBinder(), &dump))
	if damaged := f.status().DamagedFiles; len(damaged) != 1 || !strings.Contains(damaged[0], path) || !strings.Contains(dump.String(), path) {
		t.Errorf("the status lists %q, and the dump is:\n%s", damaged, &dump)
	}
}

func TestTextThatIsNotUTF8StillArrives(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "caf\xe9")
	f := connected(t, "--data-dir", dir)
	f.enroll("thumb")
	check(os.Truncate(must(filepath.Glob(filepath.Join(dir, "templates/users/7/*.template")))[0], 50))

	f.authenticate(1)

	f.expect("error 1: 2/0")
	if damaged := f.status().DamagedFiles; len(damaged) != 1 || !strings.Contains(damaged[0], "caf\uFFFD") {
		t.Errorf("the status lists %q", damaged)
	}
}
