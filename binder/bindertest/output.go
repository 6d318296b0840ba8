package bindertest

import (
	"strings"
	"sync"
	"time"

	"github.com/gobinder/gobinder/internal/safetext"
	"github.com/gobinder/gobinder/internal/wait"
)

const (
	maxOutput   = 4 << 20
	loggedLines = 200
)

// An output collects what a child prints.
type output struct {
	mu   sync.Mutex
	text []byte
	grew wait.Signal
}

func (o *output) Write(p []byte) (int, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.text = append(o.text, p...)
	o.text = o.text[max(0, len(o.text)-maxOutput):]
	o.grew.Raise()
	return len(p), nil
}

func (o *output) read() (text string, grew <-chan struct{}) {
	o.mu.Lock()
	defer o.mu.Unlock()
	return string(o.text), o.grew.Next()
}

// Output returns the last 4 MiB that the child wrote to stdout and stderr, over all its restarts.
func (c *Child) Output() string {
	text, _ := c.output.read()
	return text
}

// WaitOutput waits until [Child.Output] contains text.
func (c *Child) WaitOutput(text string) {
	c.t.Helper()
	timeout := time.After(waitTimeout)
	for ended := false; ; {
		output, grew := c.output.read()
		if strings.Contains(output, text) {
			return
		}
		if ended {
			c.t.Fatalf("bindertest: %s exited without printing %q", c.name, text)
		}
		select {
		case <-grew:
		case <-c.tree.Done():
			ended = true
		case <-timeout:
			c.t.Fatalf("bindertest: %s did not print %q within %v", c.name, text, waitTimeout)
		}
	}
}

func lastLines(text string) string {
	lines := strings.SplitAfter(text, "\n")
	return safetext.Block(strings.Join(lines[max(0, len(lines)-loggedLines):], ""))
}
