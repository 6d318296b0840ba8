package libfprint

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/gobinder/gobinder/vendorhal"
	"github.com/gobinder/gobinder/vendorhal/internal/fprint"
)

// A recorder notes an enrolment's progress.
type recorder []string

func (r *recorder) Accepted(remaining int) { *r = append(*r, fmt.Sprint(remaining)) }

func (r *recorder) Rejected(why vendorhal.Acquired) { *r = append(*r, fmt.Sprint("poor ", int(why))) }

func TestOnlyAMajorityOfAlikeScansIsKept(t *testing.T) {
	// Each letter is a touch by that finger, and a dash a poor touch. A capital is a faint touch,
	// which matches nothing, and ? one that is neither like nor unlike any other.
	score := func(a, b byte) float64 {
		switch {
		case a == '?' || b == '?':
			return 0.4
		case a|' ' != b|' ':
			return 0.2
		case a < 'a' || b < 'a':
			return 0.6
		}
		return 2
	}
	for _, c := range []struct {
		touches, kept, steps string
		noScores             bool
	}{
		{"aaaaa", "aaaaa", "4 3 2 1", false},
		{"a-aaaa", "aaaaa", "4 poor 1 3 2 1", false},
		{"xaaya", "aaa", "4 3 2 1", false},
		{"xaaya", "aaa", "4 3 2 1", true},
		{"bbaaa", "aaa", "4 3 2 1", false},
		{"AAAAA", "AAAAA", "4 3 2 1", false},
		{"AAAAA", "", "4 3 2 1", true},
		{"?aaxa", "aaa?", "4 3 2 1", false},
		{"abcde", "", "4 3 2 1", false},
		{"?????", "", "4 3 2 1", false},
		{"aabcdea", "aaa", "4 3 2 1 poor 2 poor 2", false},
		{"aabbccddee", "", "4 3 2 1" + strings.Repeat(" poor 2", 5), false},
	} {
		left := c.touches
		scan := func(_ context.Context, gallery []fprint.Print) (fprint.Verdict, error) {
			v := fprint.Verdict{Match: fprint.NoMatch, Scan: fprint.Print(left[:1])}
			if left = left[1:]; v.Scan[0] == '-' {
				return v, vendorhal.Partial
			}
			for i := 0; i < len(gallery) && v.Match == fprint.NoMatch; i++ {
				if v.Scores = append(v.Scores, score(v.Scan[0], gallery[i][0])); v.Scores[i] >= 1 {
					v.Match = i
				}
			}
			if c.noScores {
				v.Scores = nil
			}
			return v, nil
		}
		var steps recorder
		template, err := enrollByScans(t.Context(), scan, 5, &steps)
		f, _ := decodeFinger(template)
		kept := string(slices.Concat(f.Prints...))
		if kept != c.kept || errors.Is(err, errNotOneFinger) != (kept == "") || left != "" || strings.Join(steps, " ") != c.steps {
			t.Errorf("%s: kept %q with %q untouched, after %q: %v", c.touches, kept, left, steps, err)
		}
	}
}
