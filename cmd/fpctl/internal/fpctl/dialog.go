package fpctl

import (
	"context"
	"errors"
	"io"
	"os"

	"github.com/gobinder/gobinder/cmd/fpctl/internal/terminal"
	"github.com/gobinder/gobinder/fpservice/biometric"
	"github.com/gobinder/gobinder/fpservice/codes"
)

// A screen is where prompts are drawn, and answered.
type screen struct {
	out         io.Writer
	pinsOnStdin bool
}

// A stage is what a dialog waits for.
type stage int

const (
	awaitingFinger stage = iota
	awaitingPIN
	paused
	over
)

// A dialog is one prompt on the screen. One goroutine runs it.
type dialog struct {
	*biometric.Dialog
	screen
	keys <-chan terminal.Key // nil without a keyboard

	stage     stage
	notice    string
	notices   int // so that one which repeats counts as new
	pin       terminal.Secret
	dismissal biometric.Dismissal // once it is over
}

// draw is a biometric.DialogFunc.
func (s screen) draw(ctx context.Context, prompt *biometric.Dialog) biometric.Dismissal {
	d := &dialog{Dialog: prompt, screen: s}
	defer d.pin.Edit(terminal.EraseLine)
	// Without a keyboard a finger can still answer.
	if keyboard, err := terminal.OpenKeyboard(os.Stdin); err == nil {
		defer keyboard.Close()
		d.keys = keyboard.Keys()
	}
	view := newDialogView(s.out, prompt)
	d.onEvent(<-prompt.Events)
	view.show(d)
	d.tell(ctx, prompt.Shown)
	for d.stage != over {
		view.show(d)
		d.step(ctx)
	}
	view.show(d)
	return d.dismissal
}

func (d *dialog) step(ctx context.Context) {
	if d.stage == awaitingPIN && d.keys == nil {
		d.takePINFromStdin(ctx)
		return
	}
	select {
	case e := <-d.Events:
		d.onEvent(e)
	case key, open := <-d.keys:
		if !open {
			key = terminal.Escape
		}
		d.onKey(ctx, key)
	case <-ctx.Done():
		d.end(biometric.Canceled, "The prompt was withdrawn.")
	}
}

func (d *dialog) onEvent(e biometric.DialogEvent) {
	switch e.Kind {
	case biometric.AskPIN:
		d.enter(awaitingPIN, sentence(e.Err))
	case biometric.Hint:
		d.enter(d.stage, helpLine(e.Help))
	case biometric.Rejected:
		d.enter(d.stage, "Not recognized. Try again.")
	case biometric.Paused:
		d.enter(paused, sentence(codes.Timeout))
	case biometric.Matched:
		d.end(biometric.Done, "Recognized.")
	case biometric.Failed:
		d.end(biometric.Done, sentence(e.Err))
	}
}

func (d *dialog) onKey(ctx context.Context, key terminal.Key) {
	typing := key >= ' ' && key != terminal.Backspace
	switch {
	case key == terminal.Escape, key == terminal.EndOfInput:
		d.end(biometric.Canceled, "Canceled.")
	case d.stage == awaitingPIN && key == terminal.Enter:
		if len(d.pin) > 0 {
			d.checkPIN(ctx)
		}
	case d.stage == awaitingPIN:
		d.pin.Edit(key)
	case d.PINAllowed && (key == terminal.Tab || typing):
		d.enter(awaitingPIN, "")
		d.pin.Edit(key)
		d.tell(ctx, d.UsePIN)
	case key == terminal.Tab && d.Prompt.NegativeButton != "":
		d.end(biometric.Declined, "Declined.")
	case key == terminal.Enter && d.stage == paused:
		d.enter(awaitingFinger, "")
		d.tell(ctx, d.TryAgain)
	}
}

// takePINFromStdin makes one attempt, since a script cannot think again.
func (d *dialog) takePINFromStdin(ctx context.Context) {
	if !d.pinsOnStdin {
		d.end(biometric.Canceled, "Cannot ask for the PIN: there is no terminal, and no --pin-stdin.")
		return
	}
	var err error
	if d.pin, err = new(pinSource).read(ctx, "PIN"); err != nil {
		d.end(biometric.Canceled, sentence(err))
	} else if d.checkPIN(ctx); d.stage != over {
		d.stage, d.dismissal = over, biometric.Canceled
	}
}

func (d *dialog) checkPIN(ctx context.Context) {
	defer d.pin.Edit(terminal.EraseLine)
	switch err := d.CheckPIN(ctx, d.pin); {
	case err == nil:
		d.end(biometric.Done, "The PIN is right.")
	case errors.Is(err, codes.WrongPIN), errors.Is(err, codes.PINThrottled):
		d.enter(d.stage, sentence(err))
	default:
		d.end(biometric.Canceled, sentence(err))
	}
}

// tell passes the user's choice to the service.
func (d *dialog) tell(ctx context.Context, choice func(context.Context) error) {
	err := choice(ctx)
	// A finger may have settled the prompt just before.
	for err != nil && d.stage != over && len(d.Events) > 0 {
		d.onEvent(<-d.Events)
	}
	if err != nil && d.stage != over {
		d.end(biometric.Canceled, sentence(err))
	}
}

func (d *dialog) enter(next stage, notice string) {
	d.stage, d.notice = next, notice
	d.notices++
}

func (d *dialog) end(how biometric.Dismissal, notice string) {
	d.dismissal = how
	d.enter(over, notice)
}
