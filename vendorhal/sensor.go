// Package vendorhal turns a fingerprint sensor's driver into a HAL that fingerprintd can run.
//
// A vendor implements [Sensor], which captures and compares fingers, and calls [Serve] from main.
// This package does the rest of what Android asks of a HAL: requests and their cancellation,
// each user's templates on disk, challenges, authenticator ids, the PIN check and signed tokens.
// Package haltest checks the result.
package vendorhal

import (
	"context"
	"log/slog"
)

// A Module is a HAL.
type Module struct {
	// Name is stored with each template, and a sensor is given only the templates of its own
	// module. Changing it therefore orphans them.
	Name string
	// Open finds and claims the sensor. Its error is shown to the user, so it should say what to
	// do. It is called again after a failure, and after the sensor has reported ErrUnavailable and
	// been closed. ctx lasts only for the call, which has 30 seconds.
	Open func(ctx context.Context, config Config) (Sensor, error)
}

// Config is what a Module is given to open its sensor.
type Config struct {
	// Dir is a private folder for the module's own files, such as calibration data.
	Dir string
	// Log writes to fingerprintd's log.
	Log *slog.Logger
	// VirtualSensor is set if the user asked for a simulated sensor in place of hardware.
	VirtualSensor bool
	// Pad is where a simulated sensor gets its touches.
	Pad *Pad

	device *device
}

// Templates returns the module's templates as they are now, those of all users. A sensor that
// stores fingers itself can so tell which of them nobody owns. If a file cannot be read, the error
// says so and the others are still returned.
func (c Config) Templates() ([][]byte, error) {
	if c.device == nil {
		return nil, nil
	}
	return c.device.liveTemplates()
}

// A Sensor captures and compares fingers. Its methods are called one at a time, and must return
// promptly once ctx ends: a HAL that ignores it for ten seconds is killed.
//
// A failure that is or wraps an [Error] reaches the app with that code, and any other as
// ErrUnableToProcess.
type Sensor interface {
	// Info describes the sensor. It is called once, after Open.
	Info() Info
	// Enroll takes touches until it has a template, of at most 1 MiB, reporting to progress each
	// touch but the one that completes it. A sensor that stores fingers itself returns whatever
	// identifies the stored finger.
	Enroll(ctx context.Context, progress Progress) (template []byte, err error)
	// Identify waits for one touch and returns the index of the template that it matches, or
	// NoMatch. There may be no templates. For a touch too poor to judge it returns an [Acquired]
	// as its error. It is called again after NoMatch and after a poor touch.
	Identify(ctx context.Context, templates [][]byte) (index int, err error)
	// Delete is called for a template that is being removed, for sensors that store fingers
	// themselves. A finger that is already gone is no error. After an error the template is
	// removed all the same, and Delete is called again later.
	Delete(ctx context.Context, template []byte) error
	// Close releases the sensor.
	Close() error
}

// NoMatch is the index that Identify returns for an unknown finger.
const NoMatch = -1

// Info describes a Sensor.
type Info struct {
	// Name is for people to read.
	Name string
	// EnrollTouches is the number of good touches that an enrolment takes.
	EnrollTouches int
	// MaxTemplates limits each user's templates. The default, and the most, is 32.
	MaxTemplates int
	// TakesLabels and TakesImages say what a simulated sensor reads from its Pad. Setting either
	// also lets callers with the permission TEST_BIOMETRIC inject faults. Hardware sets neither.
	TakesLabels, TakesImages bool
}

// Progress is told how an enrolment is going. Use it only until Enroll returns.
type Progress interface {
	// Accepted reports a good touch, and how many more are needed.
	Accepted(remaining int)
	// Rejected reports a touch that was of no use.
	Rejected(why Acquired)
}
