package fpctl

import (
	"fmt"
	"io"
	"strings"

	"github.com/gobinder/gobinder/cmd/fpctl/internal/terminal"
	"github.com/gobinder/gobinder/fpservice/codes"
	"github.com/gobinder/gobinder/fpservice/fingerprint"
)

const barColumns = 20

// A progress shows an enrolment: as a bar on a terminal, and otherwise as a line for each event.
type progress struct {
	out         io.Writer
	region      *terminal.Region // nil unless out is a terminal
	indent      string
	done, total int
	helper      helper
}

func newProgress(out io.Writer, indent string) *progress {
	return &progress{out: out, region: terminal.NewRegion(out), indent: indent}
}

func (p *progress) onEvent(e fingerprint.Event) {
	switch e.Kind {
	case fingerprint.Listening:
		p.listening(e.Touches)
	case fingerprint.Acquired:
		p.help(e.Help)
	case fingerprint.Progress:
		p.advance(e.Remaining)
	}
}

func (p *progress) listening(touches int) {
	p.total = touches
	p.show(fmt.Sprintf("Touch the sensor %d times.", touches), "touch the sensor")
}

func (p *progress) help(help codes.Help) {
	if line := p.helper.line(help); line != "" {
		p.show(line, help.String())
	}
}

// A helper words the sensor's help. A hot sensor keeps saying so, and is heard once.
type helper struct{ last codes.Help }

func (h *helper) line(help codes.Help) string {
	isRepeat := help == h.last
	h.last = help
	if help == codes.Good || help == codes.TooHot && isRepeat {
		return ""
	}
	return helpLine(help)
}

func helpLine(help codes.Help) string {
	return fmt.Sprintf("%s: %v.", choose(help == codes.TooHot, "Paused", "Poor touch"), help)
}

func (p *progress) advance(remaining int) {
	p.total = max(p.total, remaining+1) // a sensor may need more than it first said
	p.done = p.total - remaining
	advice := "lift your finger and touch again"
	if remaining == 0 {
		advice = "done"
	}
	p.show(fmt.Sprintf("Touch %d of %d.", p.done, p.total), advice)
}

func (p *progress) show(line, advice string) {
	if p.region == nil {
		fmt.Fprintln(p.out, p.indent+line)
		return
	}
	filled := barColumns * p.done / max(p.total, 1)
	bar := strings.Repeat("█", filled) + strings.Repeat("░", barColumns-filled)
	p.region.Draw(fmt.Sprintf("%s%s %d/%d  %s", p.indent, bar, p.done, p.total, advice))
}
