// Package fpd is fingerprintd: it offers a HAL, which it runs as a child process, over Binder.
// Package fpdaidl holds the interfaces.
package fpd

import (
	"cmp"
	"context"
	"log/slog"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/fpd/fpdaidl"
	"github.com/gobinder/gobinder/internal/halhost"
	"github.com/gobinder/gobinder/servicemanager"
)

// Config says which HAL a Daemon runs.
type Config struct {
	// Name is what status and logs call the HAL.
	Name string
	// Path is the HAL's executable, and Args its arguments.
	Path string
	Args []string
	// SHA256, if set, is the checksum that the executable must have at each start.
	SHA256 []byte
	// DataDir is the HAL's own folder, for templates, PINs and the token key.
	DataDir string
	// VirtualSensor asks the HAL for a simulated sensor in place of hardware.
	VirtualSensor bool
	// Timeout is how long the HAL may stay silent before it is killed; 0 means 3 seconds. Calls
	// that wait for hardware, the disk or a password hash get ten times as long.
	Timeout time.Duration
	// Logger defaults to slog.Default.
	Logger *slog.Logger
	// TrustedEnroll allows enrolment without a PIN, by publishing IEnrollmentAuthority.
	TrustedEnroll bool
}

// A Daemon serves one HAL. It starts the HAL when first needed, and from then on restarts it
// whenever it dies, until closeHal is called or the callback's process dies.
type Daemon struct {
	service *service
}

// New returns a daemon that is not yet published.
func New(config Config) *Daemon {
	log := cmp.Or(config.Logger, slog.Default()).With("hal", config.Name)
	s := &service{name: config.Name, log: log, trustedEnroll: config.TrustedEnroll}
	s.keeper = &keeper{ended: s.halEnded, restarted: s.halRestarted}
	s.keeper.config = halhost.Config{
		Path:          config.Path,
		Args:          config.Args,
		SHA256:        config.SHA256,
		DataDir:       config.DataDir,
		VirtualSensor: config.VirtualSensor,
		Timeout:       config.Timeout,
		Log:           log,
		OnMessage:     s.forward,
	}
	s.client = client{log: log, onDied: s.keeper.stop}
	s.gatekeeper = fpdaidl.NewIGatekeeperStub(gatekeeper{s.keeper})
	return &Daemon{s}
}

// Publish registers the interfaces under their service names.
func (d *Daemon) Publish(ctx context.Context, registry *servicemanager.Client) error {
	// The daemon comes last, so that whoever has seen it finds the others.
	if d.service.trustedEnroll {
		authority := fpdaidl.NewIEnrollmentAuthorityStub(enrollmentAuthority{d.service.keeper})
		if err := registry.Add(ctx, fpdaidl.IEnrollmentAuthorityServiceName, authority); err != nil {
			return err
		}
	}
	sensor := fpdaidl.NewIVirtualSensorStub(virtualSensor{service: d.service, turn: semaphore.NewWeighted(1)})
	if err := registry.Add(ctx, fpdaidl.IVirtualSensorServiceName, sensor); err != nil {
		return err
	}
	daemon := fpdaidl.NewIFingerprintDaemonStub(d.service, binder.WithDump(d.service.dump))
	return registry.Add(ctx, fpdaidl.IFingerprintDaemonServiceName, daemon)
}

// Close stops the HAL for good and waits for it.
func (d *Daemon) Close() {
	d.service.keeper.close()
	d.service.client.replace(fpdaidl.IFingerprintDaemonCallbackProxy{}) //nolint:errcheck // only a new callback can fail
}
