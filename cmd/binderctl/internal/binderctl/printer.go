package binderctl

import (
	"encoding/json"
	"fmt"
	"io"
	"os"
	"strings"
	"sync"
	"text/tabwriter"
	"time"
	"unicode"
	"unicode/utf16"

	"golang.org/x/term"

	"github.com/gobinder/gobinder/internal/safetext"
)

// A printer is the only way to the terminal, and lets no peer's text drive it.
// It is safe for concurrent use.
type printer struct {
	onFailure func()

	mu  sync.Mutex
	w   io.Writer
	err error
}

func (p *printer) write(text string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.err == nil {
		if _, p.err = io.WriteString(p.w, text); p.err != nil {
			p.onFailure()
		}
	}
}

// failure returns the first error of a write.
func (p *printer) failure() error {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.err
}

// line prints one line, whatever the arguments hold.
func (p *printer) line(format string, args ...any) {
	p.write(safetext.Line(fmt.Sprintf(format, args...)) + "\n")
}

// block prints text that may have several lines.
func (p *printer) block(text string) { p.write(safetext.Block(text)) }

// table prints rows in columns.
func (p *printer) table(rows [][]string) {
	var text strings.Builder
	columns := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	for _, row := range rows {
		cells := make([]string, len(row))
		for i, cell := range row {
			cells[i] = safetext.Line(cell)
		}
		fmt.Fprintln(columns, strings.Join(cells, "\t"))
	}
	_ = columns.Flush() // into memory
	p.write(text.String())
}

// json prints a value on one line.
func (p *printer) json(value any) { p.encode(value, "") }

// readableJSON is json, but indents for a terminal.
func (p *printer) readableJSON(value any) {
	if file, ok := p.w.(*os.File); ok && term.IsTerminal(int(file.Fd())) {
		p.encode(value, "  ")
	} else {
		p.json(value)
	}
}

func (p *printer) encode(value any, indent string) {
	var encoded, safe strings.Builder
	encoder := json.NewEncoder(&encoded)
	encoder.SetEscapeHTML(false)
	encoder.SetIndent("", indent)
	if err := encoder.Encode(value); err != nil {
		p.mu.Lock()
		defer p.mu.Unlock()
		p.err = err
		p.onFailure()
		return
	}
	// encoding/json lets through DEL, the C1 controls and those that reorder text.
	for _, r := range encoded.String() {
		if r == '\n' || unicode.IsGraphic(r) {
			safe.WriteRune(r)
			continue
		}
		for _, unit := range utf16.AppendRune(nil, r) {
			fmt.Fprintf(&safe, `\u%04x`, unit)
		}
	}
	p.write(safe.String())
}

const clockFormat = "15:04:05.000"

func microseconds(d time.Duration) float64 { return float64(d) / float64(time.Microsecond) }

// brief rounds d to three digits.
func brief(d time.Duration) string {
	unit := time.Duration(1)
	for d/unit >= 1000 {
		unit *= 10
	}
	return d.Round(unit).String()
}
