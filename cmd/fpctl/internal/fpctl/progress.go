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
	help        helpFilter
}

func newProgress(out io.Writer, indent string) *progress {
	return &progress{out: out, region: terminal.NewRegion(out), indent: indent}
}

func (p *progress) onEvent(e fingerprint.Event) {
	switch e.Kind {
	case fingerprint.Listening:
		p.total = e.Touches
		p.show(fmt.Sprintf("Touch the sensor %d times.", e.Touches), "touch the sensor")
	case fingerprint.Acquired:
		if line := p.help.line(e.Help); line != "" {
			p.show(line, e.Help.String())
		}
	case fingerprint.Progress:
		p.total = max(p.total, e.Remaining+1) // a sensor may need more than it first said
		p.done = p.total - e.Remaining
		advice := choose(e.Remaining == 0, "done", "lift your finger and touch again")
		p.show(fmt.Sprintf("Touch %d of %d.", p.done, p.total), advice)
	}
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

// A helpFilter words the sensor's help. A hot sensor keeps saying so, and is heard once.
type helpFilter struct{ last codes.Help }

func (h *helpFilter) line(help codes.Help) string {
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
