package prompt

import (
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/gobinder/gobinder/fpservice/codes"
	"github.com/gobinder/gobinder/fpservice/internal/wire"
)

func TestOnlySixSetsOfAuthenticatorsAreLegal(t *testing.T) {
	legal := []Authenticators{0, 0xF, 0xFF, 0x8000, 0x800F, 0x80FF}
	for a := Authenticators(-1); a <= 0x1_0100; a++ {
		if err := a.Check(); (err == nil) != slices.Contains(legal, a) {
			t.Fatalf("Check(%#x) = %v", a, err)
		}
	}
	if Authenticators(0).OrDefault(0) != Weak || Authenticators(0).OrDefault(1) != Strong || Credential.OrDefault(1) != Credential {
		t.Error("the empty set has the wrong default")
	}
}

func TestPromptNeedsATitleAndOneWayOut(t *testing.T) {
	for _, c := range []struct {
		info wire.PromptInfo
		want string
	}{
		{wire.PromptInfo{Title: "t", NegativeButtonText: "no"}, ""},
		{wire.PromptInfo{Title: "t", NegativeButtonText: "no", OperationID: 1}, ""},
		{wire.PromptInfo{Title: "t", Authenticators: int32(Strong | Credential), OperationID: 1}, ""},
		{wire.PromptInfo{Title: strings.Repeat("t", MaxTextSize), Authenticators: int32(Credential)}, ""},
		{wire.PromptInfo{Title: " ", NegativeButtonText: "no"}, "needs a title"},
		{wire.PromptInfo{Title: "t"}, "needs a negative button"},
		{wire.PromptInfo{Title: "t", NegativeButtonText: "no", Authenticators: int32(Weak | Credential)}, "cannot have a negative button"},
		{wire.PromptInfo{Title: "t", NegativeButtonText: "no", Authenticators: int32(Weak), OperationID: 1}, "weak sensor"},
		{wire.PromptInfo{Title: "t", NegativeButtonText: "no", Description: strings.Repeat("d", MaxTextSize+1)}, "the limit is 1024"},
		{wire.PromptInfo{Title: "\xff", NegativeButtonText: "no"}, "UTF-8"},
	} {
		if err := Check(c.info); (err == nil) != (c.want == "") || err != nil && !strings.Contains(err.Error(), c.want) {
			t.Errorf("%.80v: got %v, want %q", c.info, err, c.want)
		}
	}
}

func gives(err error) func() error { return func() error { return err } }

func usable() Facts {
	return Facts{Strength: Strong, Current: Strong, Reachable: gives(nil), Enrolled: gives(nil), Unlocked: gives(nil), PINSet: gives(nil)}
}

// Each row adds an obstacle that must win over all those before it.
func TestObstaclesAreReportedInOrder(t *testing.T) {
	f := usable()
	for _, c := range []struct {
		name        string
		add         func()
		can, prompt error
	}{
		{"usable", func() {}, nil, nil},
		{"off for apps", func() { f.OffForApps = true }, codes.HardwareUnavailable, codes.HardwareUnavailable},
		{"timed lockout", func() { f.Unlocked = gives(codes.Lockout) }, nil, codes.Lockout},
		{"permanent lockout", func() { f.Unlocked = gives(codes.LockoutPermanent) }, nil, codes.LockoutPermanent},
		{"nothing enrolled", func() { f.Enrolled = gives(codes.NoFingerprints) }, codes.NoFingerprints, codes.NoFingerprints},
		{"no HAL", func() { f.Reachable = gives(codes.HardwareUnavailable) }, codes.HardwareUnavailable, codes.HardwareUnavailable},
		{"downgraded", func() { f.Current = Weak }, codes.SecurityUpdateRequired, codes.SecurityUpdateRequired},
		{"too weak", func() { f.Strength = Weak }, codes.HardwareNotPresent, codes.HardwareNotPresent},
		{"no sensor", func() { f.Strength = 0 }, codes.HardwareNotPresent, codes.HardwareNotPresent},
	} {
		c.add()
		f.PINSet = gives(codes.NoPIN)
		for _, a := range []Authenticators{Strong, Strong | Credential} {
			_, err := f.Plan(a)
			if can := f.CanAuthenticate(a); !errors.Is(can, c.can) || !errors.Is(err, c.prompt) {
				t.Errorf("%s, %#x: got %v and %v, want %v and %v", c.name, a, can, err, c.can, c.prompt)
			}
		}
		f.PINSet = gives(nil)
		if plan, err := f.Plan(Strong | Credential); err != nil || plan != (Plan{Sensor: c.prompt == nil, Credential: true}) {
			t.Errorf("%s, with a PIN: got %+v, %v", c.name, plan, err)
		}
	}
}

func TestStrongerSensorsSatisfyWeakerRequests(t *testing.T) {
	if !Weak.Admits(Strong) || !Weak.Admits(Weak) || Weak.Admits(Convenience) || Strong.Admits(Weak) || Credential.Admits(Strong) {
		t.Error("Admits misjudges a strength")
	}
}

func TestCredentialOnlyWithoutAPIN(t *testing.T) {
	f := usable()
	f.PINSet = gives(codes.NoPIN)
	if _, err := f.Plan(Credential); !errors.Is(err, codes.NoPIN) || !errors.Is(f.CanAuthenticate(Credential), codes.NoFingerprints) {
		t.Errorf("got %v and %v", err, f.CanAuthenticate(Credential))
	}
}
