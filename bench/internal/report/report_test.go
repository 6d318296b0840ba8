package report

import (
	"encoding/xml"
	"slices"
	"strings"
	"testing"

	"github.com/gobinder/gobinder/bench/internal/load"
	"github.com/gobinder/gobinder/bench/internal/probe"
)

var sample = Report{
	Results: []Result{
		{"small", "gobinder", load.Sample{P50: 2, P99: 50.01}},
		{"small", "net/rpc", load.Sample{P50: 80, P99: 300}},
		{"small", "ttrpc", load.Sample{P50: 100, P99: 250}},
		{"small", "dbus", load.Sample{P50: 5000, P99: 9000}},
		{"small", "bare-shm", load.Sample{P50: 1, P99: 1}},
		{"callers-64", "ttrpc", load.Sample{Rate: 40_000}},
		{"oneway", "gobinder", load.Sample{Rate: 1_200_000}},
		{"oneway", "grpc", load.Sample{Rate: 500_000}},
		{"mesh", "gobinder", load.Sample{Rate: 90_000, Fairness: 0.749}},
	},
	Costs: []Cost{{"gobinder", probe.Figure{Name: probe.OnceBusyMemory, Value: 129, Unit: "KiB"}}},
}

func TestEachFigureIsJudgedAgainstItsOwnBestPeer(t *testing.T) {
	dir := t.TempDir()
	if err := sample.Save(dir); err != nil {
		t.Fatal(err)
	}
	r, err := Load(dir)
	if err != nil {
		t.Fatal(err)
	}
	var out strings.Builder
	if err := r.WriteMarkdown(&out); err != nil {
		t.Fatal(err)
	}
	for _, want := range []string{
		"| small | gobinder | median µs | 2.00 | 80.0 | net/rpc | 40.00 |\n",
		"| small | gobinder | p99 µs | 50.0 | 250 | ttrpc | 4.99 |\n",
		"| oneway | gobinder | calls a second | 1,200,000 | 40,000 | ttrpc in callers-64 | 30.00 |\n",
		"| mesh | gobinder | 0.00 | 0.00 | 90,000 | 0.00 | 0.74 |\n",
		"| memory-formerly-busy | gobinder | 129 | KiB |\n",
	} {
		if !strings.Contains(out.String(), want) {
			t.Errorf("no row %q in\n%s", want, &out)
		}
	}
	if strings.Contains(out.String(), "MISSED") {
		t.Errorf("the manual's tables speak of targets:\n%s", &out)
	}

	out.Reset()
	if err := r.WriteText(&out); err != nil {
		t.Fatal(err)
	}
	var missed []string
	for line := range strings.Lines(out.String()) {
		if strings.Contains(line, "MISSED") {
			missed = append(missed, strings.Join(strings.Fields(line), " "))
		}
	}
	want := []string{
		"small gobinder p99 µs, times better 4.99 at least 5 MISSED",
		"mesh gobinder fairness 0.74 at least 0.75 MISSED",
		"memory-formerly-busy gobinder KiB 129 at most 128 MISSED",
	}
	if !slices.Equal(missed, want) || r.Missed() != len(want) {
		t.Errorf("%d targets missed:\n%s", r.Missed(), &out)
	}
}

func TestChartMarksABarThatItCutsOff(t *testing.T) {
	var out strings.Builder
	if err := sample.WriteChart(&out); err != nil {
		t.Fatal(err)
	}
	if err := xml.Unmarshal([]byte(out.String()), &struct{}{}); err != nil {
		t.Errorf("the chart is not XML: %v", err)
	}
	if strings.Count(out.String(), "cut off") != 1 || !strings.Contains(out.String(), ">5,000 (cut off)<") {
		t.Errorf("the outlier alone should be marked:\n%s", &out)
	}
}
