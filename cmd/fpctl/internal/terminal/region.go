package terminal

import (
	"fmt"
	"io"
	"os"
	"strings"

	"golang.org/x/term"
)

const defaultColumns = 80

// A Region is the last few lines of a terminal, which can be drawn again and again.
type Region struct {
	file   *os.File
	height int
}

// NewRegion returns a region of w, or nil unless w is a terminal that can move its cursor.
func NewRegion(w io.Writer) *Region {
	file, ok := w.(*os.File)
	if !ok || !term.IsTerminal(int(file.Fd())) || os.Getenv("TERM") == "dumb" {
		return nil
	}
	return &Region{file: file}
}

// Columns returns how wide a line may be. The last column stays free, since some terminals wrap on it.
func (r *Region) Columns() int {
	columns, _, err := term.GetSize(int(r.file.Fd()))
	if err != nil || columns < 2 {
		columns = defaultColumns
	}
	return columns - 1
}

// Draw replaces what the region shows, and leaves the cursor below it. Lines must be safe for a
// terminal; those that are too wide are cut.
func (r *Region) Draw(lines ...string) {
	var out strings.Builder
	if r.height > 0 {
		fmt.Fprintf(&out, "\r\x1b[%dA\x1b[J", r.height)
	}
	columns := r.Columns()
	for _, line := range lines {
		line, _ = cut(line, columns)
		out.WriteString(line + "\n")
	}
	r.height = len(lines)
	_, _ = r.file.WriteString(out.String()) // there is nowhere to report a lost terminal
}
