package settings

import (
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"strings"
	"testing"

	"github.com/gobinder/gobinder/fpservice/internal/prompt"
)

func load(t *testing.T, text string) (Settings, error) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "fpservice.toml")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return Load(path)
}

func TestManualShowsTheDefaults(t *testing.T) {
	manual, err := os.ReadFile("../../../docs/fingerprint.md")
	if err != nil {
		t.Fatal(err)
	}
	example := regexp.MustCompile("(?s)```toml\n(version = 1.*?)```").FindSubmatch(manual)
	if example == nil {
		t.Fatal("the manual has no example")
	}
	got, err := load(t, string(example[1]))
	want := Default()
	want.Apps.BlockedUIDs = []uint32{}
	if err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, %v\nwant %+v", got, err, want)
	}
}

func TestFileOverridesOnlyWhatItNames(t *testing.T) {
	s, err := load(t, "\ufeff[features]\r\n'android.hardware.fingerprint' = false\r\n[sensor]\r\ndowngraded_to = 'weak'\r\n")
	if err != nil || s.Fingerprint() || s.Sensor.Current() != prompt.Weak || s.Sensor.MaxPrints != 5 || s.Timeouts != Default().Timeouts {
		t.Errorf("got %+v, %v", s, err)
	}
}

func TestMistakesNameTheFileAndTheKey(t *testing.T) {
	for text, want := range map[string]string{
		"[sensor]\nmax_print = 3":                         "sensor.max_print",
		"[sensor]\nmax_prints = 0":                        "sensor.max_prints",
		"[sensor]\nstrength = 'mighty'":                   "mighty",
		"[timeouts]\nlockout = '0s'":                      "timeouts.lockout",
		"[timeouts]\ncall = 5":                            "timeouts.call",
		"[apps]\nblocked_uids = [-1]":                     "apps.blocked_uids",
		"[features]\n'android.hardware.face' = true":      "android.hardware.face",
		"[features]\nandroid.hardware.fingerprint = true": "features.android",
	} {
		if _, err := load(t, text); err == nil || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), "fpservice.toml") {
			t.Errorf("%q: got %v, want an error naming %s", text, err, want)
		}
	}
}
