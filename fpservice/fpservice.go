// Package fpservice runs the fingerprint service, the PIN service and the prompt service in a
// process. The fpservice command does just that.
//
// Apps import the packages below this one instead: fingerprint to use the sensor, biometric to
// show a prompt, and codes for the errors of both.
package fpservice

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"path/filepath"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/fpservice/internal/access"
	"github.com/gobinder/gobinder/fpservice/internal/datadir"
	"github.com/gobinder/gobinder/fpservice/internal/service"
	"github.com/gobinder/gobinder/fpservice/internal/settings"
	"github.com/gobinder/gobinder/internal/storefile"
)

// Config says where the service finds things. The zero value is the command's default.
type Config struct {
	// DataDir is the service's own folder. The default is "fpservice" under $FP_DATA_DIR, or else
	// under gobinder/fingerprint in the user's state folder.
	DataDir string
	// ConfigFile is the TOML file that docs/fingerprint.md describes. It is optional.
	ConfigFile string
	// Logger defaults to slog.Default.
	Logger *slog.Logger
}

// A Service is a running fpservice.
type Service struct {
	inner *service.Service
	lock  *storefile.Lock
}

// Start publishes the services in proc's context, waiting under ctx for a service manager. It
// does not wait for fingerprintd: it connects whenever that is there.
func Start(ctx context.Context, proc *binder.Process, c Config) (*Service, error) {
	loaded, err := settings.Load(c.ConfigFile)
	if err != nil {
		return nil, err
	}
	if c.DataDir == "" {
		if c.DataDir, err = storefile.DataDir(); err != nil {
			return nil, err
		}
		c.DataDir = filepath.Join(c.DataDir, "fpservice")
	}
	// Two services on one folder would each allow a full set of attempts.
	lock, err := storefile.LockDir(c.DataDir)
	if errors.Is(err, storefile.ErrLocked) {
		return nil, fmt.Errorf("another fpservice is using %s", c.DataDir)
	}
	if err != nil {
		return nil, err
	}
	inner, err := service.Start(ctx, service.Config{
		Process: proc, Dir: datadir.Dir(c.DataDir), Settings: loaded, Log: cmp.Or(c.Logger, slog.Default()), Foreground: access.InForeground,
	})
	if err != nil {
		lock.Close()
		return nil, err
	}
	return &Service{inner: inner, lock: lock}, nil
}

// Close ends every request with codes.HardwareUnavailable. Call it before closing the process,
// so that the apps hear why.
func (s *Service) Close() error {
	s.inner.Close()
	return s.lock.Close()
}
