package report

import (
	"encoding/xml"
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
		"| small | gobinder | median µs | 2.00 | 80.0 | net/rpc | 40.00 | 20 | met |",
		"| small | gobinder | p99 µs | 50.0 | 250 | ttrpc | 4.99 | 5 | MISSED |",
		"| oneway | gobinder | calls a second | 1,200,000 | 40,000 | ttrpc in callers-64 | 30.00 | 10 | met |",
		"| memory-formerly-busy | gobinder | 129 | KiB | 128 | MISSED |",
	} {
		if !strings.Contains(out.String(), want) {
			t.Errorf("no row %q in\n%s", want, &out)
		}
	}
	if r.Missed() != 2 {
		t.Errorf("%d targets missed, want 2", r.Missed())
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
