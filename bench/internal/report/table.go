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

// figures returns the tables that say what was measured, and nothing of targets.
func (r Report) figures() []*table {
	results := &table{align: "llrrrrr"}
	results.add("scenario", "system", p50.name, p99.name, rate.name, cpu.name, "fairness")
	for _, row := range r.Results {
		fairness := ""
		if row.shared() {
			fairness = roundedDown(row.Fairness)
		}
		results.add(row.Scenario, row.System, number(row.P50), number(row.P99), number(row.Rate), number(row.CPUPerCall), fairness)
	}

	ratios := &table{align: "lllrrlr"}
	ratios.add("scenario", "system", "figure", "ours", "theirs", "against", "times better")
	for _, c := range r.comparisons() {
		peer := c.best.System
		if c.peerScenario != "" {
			peer += " in " + c.peerScenario
		}
		ratios.add(c.scenario, c.system, c.metric.name, number(c.metric.of(c.ours)), number(c.metric.of(c.best)), peer, roundedDown(c.ratio()))
	}

	costs := &table{align: "llrl"}
	costs.add("cost", "system", "value", "unit")
	for _, c := range r.Costs {
		costs.add(c.Name, c.System, number(c.Value), c.Unit)
	}
	return []*table{results, ratios, costs}
}

func (r Report) outcomes() *table {
	t := &table{align: "lllrll"}
	t.add("target", "system", "figure", "measured", "wanted", "outcome")
	for _, c := range r.checks() {
		measured, wanted, outcome := roundedDown(c.value), fmt.Sprint("at least ", c.limit), "MISSED"
		if c.atMost {
			measured, wanted = number(c.value), fmt.Sprint("at most ", c.limit)
		}
		if c.met() {
			outcome = "met"
		}
		t.add(c.work, c.system, c.figure, measured, wanted, outcome)
	}
	return t
}

// roundedDown never lets a ratio look better than it is.
func roundedDown(ratio float64) string {
	return strconv.FormatFloat(math.Floor(100*ratio)/100, 'f', 2, 64)
}

// number keeps about three digits of a small value, and groups those of a large one.
func number(v float64) string {
	switch {
	case v < 10:
		return strconv.FormatFloat(v, 'f', 2, 64)
	case v < 100:
		return strconv.FormatFloat(v, 'f', 1, 64)
	}
	return grouped(int64(math.Round(v)))
}

func grouped(n int64) string {
	digits := strconv.FormatInt(n, 10)
	for i := len(digits) - 3; i > 0; i -= 3 {
		digits = digits[:i] + "," + digits[i:]
	}
	return digits
}

// WriteText prints the figures for a terminal, and then the outcome of each target.
func (r Report) WriteText(w io.Writer) error {
	return write(w, append(r.figures(), r.outcomes()), (*table).text)
}

// WriteMarkdown prints the figures alone, for the manual.
func (r Report) WriteMarkdown(w io.Writer) error { return write(w, r.figures(), (*table).markdown) }

func write(w io.Writer, tables []*table, format func(*table) string) error {
	var parts []string
	for _, t := range tables {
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
