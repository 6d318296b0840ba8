package libfprint

import (
	"bytes"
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

func TestOnlyAMajorityOfMatchingScansIsKept(t *testing.T) {
	// Each letter is a touch by that finger, and a dash a poor touch.
	for _, c := range []struct{ touches, kept, steps string }{
		{"aaaaa", "aaaaa", "4 3 2 1"},
		{"a-aaaa", "aaaaa", "4 poor 1 3 2 1"},
		{"xaaya", "aaa", "4 3 2 1"},
		{"bbaaa", "aaa", "4 3 2 1"},
		{"abcde", "", "4 3 2 1"},
		{"aabcdea", "aaa", "4 3 2 1 poor 2 poor 2"},
		{"aabbccddee", "", "4 3 2 1" + strings.Repeat(" poor 2", 5)},
	} {
		left := c.touches
		scan := func(_ context.Context, gallery []fprint.Print) (int, fprint.Print, error) {
			scan := fprint.Print(left[:1])
			if left = left[1:]; scan[0] == '-' {
				return fprint.NoMatch, nil, vendorhal.Partial
			}
			return slices.IndexFunc(gallery, func(p fprint.Print) bool { return bytes.Equal(p, scan) }), scan, nil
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
