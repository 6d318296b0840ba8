package fpctl

import (
	"fmt"
	"io"
	"os"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/gobinder/gobinder/cmd/fpctl/internal/terminal"
	"github.com/gobinder/gobinder/fpservice/biometric"
	"github.com/gobinder/gobinder/internal/safetext"
)

const (
	maxDialogColumns, minDialogColumns = 60, 8
	frameColumns                       = 4
	// maxTextLines keeps the dialog, whatever an app writes in it, within a screen of 24 lines.
	maxTextLines = 3
)

// A dialogView shows a dialog: as a box on a terminal, and otherwise as a line for each change.
type dialogView struct {
	out     io.Writer
	region  *terminal.Region // nil unless out is a terminal
	heading []string
	shown   dialogState
}

// A dialogState is the part of a dialog that changes.
type dialogState struct {
	notices         int
	notice, request string
}

func newDialogView(out io.Writer, d *biometric.Dialog) *dialogView {
	v := &dialogView{out: out, region: terminal.NewRegion(out)}
	for _, text := range []string{d.Prompt.Title, d.Prompt.Subtitle, d.Prompt.Description} {
		if text != "" {
			v.heading = append(v.heading, safetext.Line(strings.Join(strings.Fields(text), " ")))
		}
	}
	// An app can write anything above, so say who it is.
	if d.CallerPID != os.Getpid() || d.User != d.CallerUID {
		v.heading = append(v.heading, fmt.Sprintf("For user %d, asked by process %d of uid %d.", d.User, d.CallerPID, d.CallerUID))
	}
	return v
}

func (v *dialogView) show(d *dialog) {
	now := dialogState{d.notices, safetext.Line(d.notice), d.request()}
	if v.region != nil {
		v.drawBox(d, now)
		return
	}
	lines := v.heading
	if now.notices != v.shown.notices && now.notice != "" {
		lines = append(lines, now.notice)
	}
	if now.request != v.shown.request && now.request != "" {
		lines = append(lines, now.request)
	}
	for _, line := range lines {
		fmt.Fprintln(v.out, line)
	}
	v.heading, v.shown = nil, now
}

func (v *dialogView) drawBox(d *dialog, now dialogState) {
	columns := max(min(v.region.Columns()-frameColumns, maxDialogColumns), minDialogColumns)
	var lines []string
	add := func(texts ...string) {
		for _, text := range texts {
			lines = append(lines, terminal.Wrap(text, columns, maxTextLines)...)
		}
	}
	add(v.heading...)
	lines = append(lines, "")
	if d.stage == awaitingPIN {
		now.request += " " + strings.Repeat("•", min(utf8.RuneCount(d.pin), columns/2))
	}
	add(now.notice, now.request)
	if keys := d.keyHelp(); keys != "" {
		lines = append(lines, "")
		add(keys)
	}
	v.region.Draw(terminal.Box(lines, columns)...)
}

func (d *dialog) request() string {
	switch d.stage {
	case awaitingFinger:
		return "Touch the sensor."
	case awaitingPIN:
		return "Enter the PIN:"
	}
	return ""
}

func (d *dialog) keyHelp() string {
	if d.keys == nil || d.stage == over {
		return ""
	}
	help := "[Esc] Close"
	switch {
	case d.stage == awaitingPIN:
		return "[Enter] Confirm   " + help
	case d.PINAllowed:
		help = "[Tab] Use the PIN   " + help
	case d.Prompt.NegativeButton != "":
		help += "   [Tab] " + safetext.Line(d.Prompt.NegativeButton)
	}
	return choose(d.stage == paused, "[Enter] Try again   ", "") + help
}

// sentence words an error for the dialog.
func sentence(err error) string {
	if err == nil {
		return ""
	}
	first, size := utf8.DecodeRuneInString(err.Error())
	return string(unicode.ToUpper(first)) + err.Error()[size:] + "."
}
