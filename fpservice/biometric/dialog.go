package biometric

import (
	"cmp"
	"context"
	"sync/atomic"

	"github.com/gobinder/gobinder/fpservice/codes"
	"github.com/gobinder/gobinder/fpservice/internal/client"
	"github.com/gobinder/gobinder/fpservice/internal/wire"
)

// A DialogFunc draws one prompt, and returns once it has taken it off the screen. ctx ends if the
// prompt is withdrawn; it should then return promptly, and with anything.
type DialogFunc func(ctx context.Context, d *Dialog) Dismissal

// A Dismissal says why a dialog has gone.
type Dismissal int

// The dismissals.
const (
	// Canceled says that the user closed the dialog.
	Canceled Dismissal = iota
	// Declined says that the user pressed the negative button.
	Declined
	// Done follows Matched, Failed or an accepted PIN, and lets the app hear of it. At any other
	// time it cancels the prompt.
	Done
)

// A DialogEventKind tells a dialog what to show. Later releases may add kinds.
type DialogEventKind int

// The kinds of event.
const (
	// AskFinger can only be the first event. Ask for a finger.
	AskFinger DialogEventKind = iota + 1
	// AskPIN says to ask for the PIN. If it is not the first event, Err says what stopped the sensor.
	AskPIN
	// Hint says that a touch was poor. Show Help.
	Hint
	// Rejected says that a finger did not match. The sensor still listens.
	Rejected
	// Paused says that the sensor timed out. Offer TryAgain.
	Paused
	// Matched says that a finger matched. Return Done.
	Matched
	// Failed says that the prompt has failed. Show Err, and return Done.
	Failed
)

// A DialogEvent is a change in what a dialog should show.
type DialogEvent struct {
	Kind DialogEventKind
	Help codes.Help
	Err  error
}

// A Dialog is one prompt, as the program that draws it sees it.
type Dialog struct {
	// Prompt holds the app's texts. Treat them as untrusted.
	Prompt Prompt
	// User is the uid of who must answer.
	User int
	// CallerUID and CallerPID are the kernel's account of who asks.
	CallerUID, CallerPID int
	// PINAllowed says that the PIN may answer.
	PINAllowed bool
	// Events starts with AskFinger or AskPIN. It is never closed.
	Events <-chan DialogEvent

	events   chan DialogEvent
	client   *client.Client
	service  wire.IBiometricDialogReceiverProxy
	withdraw context.CancelFunc
	gone     chan struct{}
	outcome  atomic.Int32 // the wire.DismissReason that Done stands for
}

// Shown says that the prompt is visible. The sensor does not start before it, and the prompt fails
// if it does not come within the service's dialog timeout.
func (d *Dialog) Shown(ctx context.Context) error { return d.call(ctx, d.service.OnShown) }

// TryAgain restarts the sensor after Paused.
func (d *Dialog) TryAgain(ctx context.Context) error { return d.call(ctx, d.service.OnTryAgain) }

// UsePIN stops the sensor, because the user would rather type the PIN.
func (d *Dialog) UsePIN(ctx context.Context) error { return d.call(ctx, d.service.OnCredentialChosen) }

// CheckPIN checks what the user typed. After nil, return Done. After [codes.WrongPIN] or
// [codes.PINThrottled], the user may try again.
func (d *Dialog) CheckPIN(ctx context.Context, pin []byte) error {
	err := d.call(ctx, func(ctx context.Context) error {
		result, err := d.service.CheckPin(ctx, pin)
		return cmp.Or(err, result.Failure.Err())
	})
	if err == nil {
		d.outcome.Store(int32(wire.DismissReasonCredentialConfirmed))
	}
	return err
}

func (d *Dialog) call(ctx context.Context, f func(context.Context) error) error {
	return d.client.Guard(ctx, d.service.AsBinder(), f)
}

func (d *Dialog) reason(why Dismissal) wire.DismissReason {
	switch why {
	case Done:
		return cmp.Or(wire.DismissReason(d.outcome.Load()), wire.DismissReasonServerRequested)
	case Declined:
		return wire.DismissReasonNegativeButton
	}
	return wire.DismissReasonUserCancel
}
