package report

import (
	"fmt"
	"io"
	"math"
	"strconv"
	"strings"
	"unicode/utf8"
)

type table struct {
	// align has an l or an r for each column.
	align string
	// rows begin with the headings.
	rows [][]string
}

func (t *table) add(cells ...string) { t.rows = append(t.rows, cells) }

func (r Report) tables() []*table {
	results := &table{align: "llrrrr"}
	results.add("scenario", "system", p50.name, p99.name, rate.name, cpu.name)
	for _, row := range r.Results {
		results.add(row.Scenario, row.System, number(row.P50), number(row.P99), number(row.Rate), number(row.CPUPerCall))
	}

	verdicts := &table{align: "lllrrlrrl"}
	verdicts.add("scenario", "system", "figure", "ours", "best peer", "which", "times better", "target", "outcome")
	for _, v := range r.verdicts() {
		peer := v.best.System
		if v.peerScenario != "" {
			peer += " in " + v.peerScenario
		}
		// Rounded down, so that a miss never looks like its target.
		ratio := strconv.FormatFloat(math.Floor(100*v.ratio())/100, 'f', 2, 64)
		verdicts.add(v.scenario, v.system, v.metric.name, number(v.metric.of(v.ours)), number(v.metric.of(v.best)),
			peer, ratio, fmt.Sprint(v.times), outcome(v.met()))
	}

	costs := &table{align: "llrlrl"}
	costs.add("cost", "system", "value", "unit", "at most", "outcome")
	for _, c := range r.Costs {
		limit, result := "", ""
		if ceiling, limited := ceilings[c.Name]; limited {
			limit, result = fmt.Sprint(ceiling), outcome(c.met())
		}
		costs.add(c.Name, c.System, number(c.Value), c.Unit, limit, result)
	}
	return []*table{results, verdicts, costs}
}

func outcome(met bool) string {
	if met {
		return "met"
	}
	return "MISSED"
}

// number keeps about three digits of a small value, and groups those of a large one.
func number(v float64) string {
	switch {
	case v < 10:
		return strconv.FormatFloat(v, 'f', 2, 64)
	case v < 100:
		return strconv.FormatFloat(v, 'f', 1, 64)
	}
	digits := strconv.FormatFloat(v, 'f', 0, 64)
	for i := len(digits) - 3; i > 0; i -= 3 {
		digits = digits[:i] + "," + digits[i:]
	}
	return digits
}

// WriteText prints the results, the targets and the costs for a terminal.
func (r Report) WriteText(w io.Writer) error { return r.write(w, (*table).text) }

// WriteMarkdown prints the same tables as Markdown.
func (r Report) WriteMarkdown(w io.Writer) error { return r.write(w, (*table).markdown) }

func (r Report) write(w io.Writer, format func(*table) string) error {
	var parts []string
	for _, t := range r.tables() {
		if len(t.rows) > 1 {
			parts = append(parts, format(t))
		}
	}
	_, err := io.WriteString(w, strings.Join(parts, "\n"))
	return err
}

func (t *table) text() string {
	widths := make([]int, len(t.align))
	for _, row := range t.rows {
		for i, cell := range row {
			widths[i] = max(widths[i], utf8.RuneCountInString(cell))
		}
	}
	var out strings.Builder
	for _, row := range t.rows {
		line := ""
		for i, cell := range row {
			width := widths[i]
			if t.align[i] == 'l' {
				width = -width
			}
			line += fmt.Sprintf("%*s  ", width, cell)
		}
		out.WriteString(strings.TrimRight(line, " ") + "\n")
	}
	return out.String()
}

func (t *table) markdown() string {
	var out strings.Builder
	for i, row := range t.rows {
		out.WriteString("| " + strings.Join(row, " | ") + " |\n")
		if i == 0 {
			out.WriteString("|" + strings.NewReplacer("l", "---|", "r", "--:|").Replace(t.align) + "\n")
		}
	}
	return out.String()
}
