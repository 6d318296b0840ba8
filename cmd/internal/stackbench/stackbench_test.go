package stackbench

import (
	"os"
	"regexp"
	"strings"
	"testing"
	"time"
)

func TestEveryRowIsMeasured(t *testing.T) {
	t.Setenv("PATH", os.Getenv("PATH")) // run changes it
	var out strings.Builder
	if err := run(t.Context(), &out, 2, 2); err != nil {
		t.Fatal(err)
	}
	if rows := regexp.MustCompile(`(?m)^(touch|SIGKILL) .* 2 +\d+\.\d{3} `).FindAllString(out.String(), -1); len(rows) != 7 {
		t.Errorf("want seven rows of two samples:\n%s", &out)
	}
}

func TestAimIsJudgedByTheMedian(t *testing.T) {
	const ms = time.Millisecond
	var out strings.Builder
	err := printTable(&out, []row{{"fast", 3 * ms, []time.Duration{9 * ms, ms, 2 * ms}}, {"slow", 3 * ms, []time.Duration{9 * ms, ms, 4 * ms}}})
	want := "fast 3 2.000 9.000 9.000 under 3ms: met slow 3 4.000 9.000 9.000 under 3ms: MISSED"
	if got := strings.Join(strings.Fields(out.String()), " "); err != nil || !strings.HasSuffix(got, want) {
		t.Errorf("got %q, %v; want it to end in %q", got, err, want)
	}
}

// BenchmarkStack prints the table of the manual. Run it with -benchtime 1x.
func BenchmarkStack(b *testing.B) {
	const touches, kills = 500, 15
	if err := run(b.Context(), os.Stdout, touches, kills); err != nil {
		b.Fatal(err)
	}
}
