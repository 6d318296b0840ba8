package report

import (
	"errors"
	"fmt"
	"html"
	"io"
	"slices"
	"strings"

	"github.com/gobinder/gobinder/bench/internal/load"
	"github.com/gobinder/gobinder/bench/internal/system"
)

// The chart's geometry, in pixels.
const (
	margin     = 16
	panelWidth = 460
	labelWidth = 112
	barWidth   = 240
	rowHeight  = 18
	titleSpace = 44
	columns    = 2
)

var colours = map[system.Role]string{system.Ours: "#0b72b9", system.Peer: "#8b949e", system.Floor: "#d5dae0"}

// WriteChart draws an SVG with a panel of bars for each scenario. The bars
// start at zero, and each panel has its own scale.
func (r Report) WriteChart(w io.Writer) error {
	var scenarios []load.Scenario
	longest := 0
	for _, s := range load.Scenarios {
		if n := len(r.rows(s.Name)); n > 0 {
			scenarios, longest = append(scenarios, s), max(longest, n)
		}
	}
	if len(scenarios) == 0 {
		return errors.New("there are no results to draw")
	}
	panelHeight := titleSpace + max(longest, len(colours))*rowHeight + margin
	panels := len(scenarios) + 1 // and the key
	width, height := 2*margin+columns*panelWidth, margin+(panels+columns-1)/columns*panelHeight

	var svg strings.Builder
	fmt.Fprintf(&svg, `<svg xmlns="http://www.w3.org/2000/svg" width="%d" height="%d" viewBox="0 0 %[1]d %[2]d"`+
		` font-family="Helvetica, Arial, sans-serif" font-size="12" fill="#1f2328">`+"\n", width, height)
	svg.WriteString("<title>gobinder beside other ways to call a local process</title>\n")
	svg.WriteString(`<rect width="100%" height="100%" fill="#fff"/>` + "\n")
	for i := range panels {
		fmt.Fprintf(&svg, `<g transform="translate(%d %d)">`+"\n", margin+i%columns*panelWidth, margin+i/columns*panelHeight)
		if i < len(scenarios) {
			drawPanel(&svg, scenarios[i], r.rows(scenarios[i].Name))
		} else {
			drawKey(&svg)
		}
		svg.WriteString("</g>\n")
	}
	svg.WriteString("</svg>\n")
	_, err := io.WriteString(w, svg.String())
	return err
}

func drawPanel(svg *strings.Builder, scenario load.Scenario, rows []Result) {
	m, better := p50, "shorter"
	if scenario.Kind == load.Oneway || scenario.Kind == load.Broadcast || scenario.Shared() {
		m, better = rate, "longer"
	}
	fmt.Fprintf(svg, `<text y="14" font-size="14" font-weight="bold">%s: %s</text>`+"\n", scenario.Name, scenario.Summary)
	fmt.Fprintf(svg, `<text y="31" fill="#59636e">%s; %s is better</text>`+"\n", m.name, better)
	full := fullScale(rows, m)
	for i, row := range rows {
		y, label := titleSpace+i*rowHeight, number(m.of(row))
		if m.of(row) > full {
			label += " (cut off)"
		}
		fmt.Fprintf(svg, `<text x="%d" y="%d" text-anchor="end">%s</text>`, labelWidth-8, y+11, html.EscapeString(row.System))
		drawBar(svg, y, max(barWidth*min(m.of(row)/full, 1), 1), roleOf(row), label)
	}
}

// fullScale is the largest value, unless that would flatten all the other bars.
func fullScale(rows []Result, m metric) float64 {
	var values []float64
	for _, row := range rows {
		values = append(values, m.of(row))
	}
	slices.Sort(values)
	if n := len(values); n > 2 && values[n-1] > 10*values[n-2] {
		return 1.25 * values[n-2]
	}
	return slices.Max(values)
}

func drawKey(svg *strings.Builder) {
	drawBar(svg, titleSpace, 24, system.Ours, "gobinder")
	drawBar(svg, titleSpace+rowHeight, 24, system.Peer, "other RPC systems")
	drawBar(svg, titleSpace+2*rowHeight, 24, system.Floor, "bytes alone, with no RPC on top")
}

func drawBar(svg *strings.Builder, y int, length float64, role system.Role, label string) {
	fmt.Fprintf(svg, `<rect x="%d" y="%d" width="%.1f" height="%d" fill="%s"/><text x="%.1f" y="%d">%s</text>`+"\n",
		labelWidth, y, length, rowHeight-4, colours[role], labelWidth+length+6, y+11, label)
}
