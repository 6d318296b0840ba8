// Package settings reads the service's configuration file.
package settings

import (
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/gobinder/gobinder/fpservice/internal/prompt"
	"github.com/gobinder/gobinder/internal/config"
)

const (
	fingerprintFeature = "android.hardware.fingerprint"
	mostPrints         = 100
	longestTimeout     = 24 * time.Hour
)

// Settings are everything that the file can say.
type Settings struct {
	Features map[string]bool `toml:"features"`
	Sensor   Sensor          `toml:"sensor"`
	Apps     Apps            `toml:"apps"`
	Timeouts Timeouts        `toml:"timeouts"`
}

// Sensor describes the sensor.
type Sensor struct {
	Strength Strength `toml:"strength"`
	// DowngradedTo is for a sensor that has turned out weaker than it was built to be.
	DowngradedTo Strength `toml:"downgraded_to"`
	MaxPrints    int      `toml:"max_prints"`
}

// Apps restricts the callers that lack USE_BIOMETRIC_INTERNAL.
type Apps struct {
	Enabled     bool     `toml:"enabled"`
	BlockedUIDs []uint32 `toml:"blocked_uids"`
}

// Timeouts are described in docs/fingerprint.md.
type Timeouts struct {
	Call    config.Duration `toml:"call"`
	PIN     config.Duration `toml:"pin"`
	Answer  config.Duration `toml:"answer"`
	Cancel  config.Duration `toml:"cancel"`
	Enroll  config.Duration `toml:"enroll"`
	Lockout config.Duration `toml:"lockout"`
	Dialog  config.Duration `toml:"dialog"`
	App     config.Duration `toml:"app"`
}

// A Strength is a sensor's class, by name.
type Strength struct{ prompt.Authenticators }

// UnmarshalText implements encoding.TextUnmarshaler.
func (s *Strength) UnmarshalText(text []byte) error {
	s.Authenticators = map[string]prompt.Authenticators{"strong": prompt.Strong, "weak": prompt.Weak, "convenience": prompt.Convenience}[string(text)]
	if s.Authenticators == 0 {
		return fmt.Errorf(`%q is not a strength: use "strong", "weak" or "convenience"`, text)
	}
	return nil
}

// Current is the strength that the sensor has now.
func (s Sensor) Current() prompt.Authenticators {
	return s.Strength.Authenticators | s.DowngradedTo.Authenticators
}

// Fingerprint reports whether the machine is said to have a fingerprint sensor.
func (s Settings) Fingerprint() bool { return s.Features[fingerprintFeature] }

// Default returns the settings that apply where the file is silent.
func Default() Settings {
	seconds := func(n time.Duration) config.Duration { return config.Duration(n * time.Second) }
	return Settings{
		Features: map[string]bool{fingerprintFeature: true},
		Sensor:   Sensor{Strength: Strength{prompt.Strong}, MaxPrints: 5},
		Apps:     Apps{Enabled: true},
		Timeouts: Timeouts{
			// Longer than the three seconds after which fingerprintd replaces a hung HAL by itself.
			Call: seconds(4),
			PIN:  seconds(10), Answer: seconds(5), Cancel: seconds(3), Enroll: seconds(60),
			Lockout: seconds(30), Dialog: seconds(10), App: seconds(60),
		},
	}
}

// Load reads the file at path. With no path it returns the defaults.
func Load(path string) (Settings, error) {
	s := Default()
	if path == "" {
		return s, nil
	}
	if err := config.Load(path, &s); err != nil {
		return s, err
	}
	if err := s.check(); err != nil {
		return s, fmt.Errorf("%s: %w", path, err)
	}
	return s, nil
}

func (s Settings) check() error {
	for feature := range s.Features {
		if feature != fingerprintFeature {
			return fmt.Errorf("unknown key features.%q; the only feature is %q", feature, fingerprintFeature)
		}
	}
	if s.Sensor.MaxPrints < 1 || s.Sensor.MaxPrints > mostPrints {
		return fmt.Errorf("sensor.max_prints is %d; it must be from 1 to %d", s.Sensor.MaxPrints, mostPrints)
	}
	t := s.Timeouts
	timeouts := map[string]config.Duration{
		"call": t.Call, "pin": t.PIN, "answer": t.Answer, "cancel": t.Cancel,
		"enroll": t.Enroll, "lockout": t.Lockout, "dialog": t.Dialog, "app": t.App,
	}
	for _, name := range slices.Sorted(maps.Keys(timeouts)) {
		if d := time.Duration(timeouts[name]); d < time.Millisecond || d > longestTimeout {
			return fmt.Errorf("timeouts.%s is %v; it must be from 1ms to %v", name, d, longestTimeout)
		}
	}
	return nil
}
