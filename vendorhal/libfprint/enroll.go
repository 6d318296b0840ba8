package libfprint

import (
	"context"
	"errors"
	"slices"

	"github.com/gobinder/gobinder/vendorhal"
	"github.com/gobinder/gobinder/vendorhal/internal/fprint"
)

var errNotOneFinger = errors.New("the touches do not match each other: use one finger throughout, and place it the same way")

// Scores here are fractions of the reader's threshold for a match. Two different fingers score
// about 0.2 on average, and seldom over 0.4.
const (
	// alike joins two scans. It is below a match, since on a poor reader a finger's five scans
	// may hold no matching pair, though later touches match one of them.
	alike = 1.0 / 2
	// unlike is the mean score below which a few scans are taken for another finger than the rest.
	unlike = 1.0 / 3
)

// enrollByScans enrols on a reader that only takes pictures. libfprint's own enrolment just keeps
// each scan, so five different fingers would make one template that all five open.
//
// Here each scan is compared with those before it, and scans that are alike form a set. One set
// must be a majority of the touches asked for; while it is short of that but not hopeless, up to as
// many touches again are taken. Scans that are clearly unlike that set are left out.
func enrollByScans(ctx context.Context, scan scanFunc, touches int, progress vendorhal.Progress) ([]byte, error) {
	var sets scanSets
	for taken := 0; ; {
		earlier := slices.Concat(sets...)
		verdict, err := scan(ctx, printsOf(earlier))
		if poor, ok := errors.AsType[vendorhal.Acquired](err); ok {
			progress.Rejected(poor)
			continue
		}
		if err != nil {
			return nil, err
		}
		if verdict.Scan == nil {
			return nil, errors.New("libfprint returned no scan")
		}
		sets = sets.add(newTouch(verdict, earlier))
		taken++
		switch largest := sets[len(sets)-1]; {
		case taken < touches:
			progress.Accepted(touches - taken)
		case len(largest) > touches/2:
			return finger{Prints: printsOf(sets.kept())}.encode()
		case len(largest) == 1 || taken == 2*touches:
			return nil, errNotOneFinger
		default:
			progress.Rejected(vendorhal.Insufficient)
		}
	}
}

// A touch is one scan, with its score against each that it was compared with.
type touch struct {
	print  fprint.Print
	scores map[*touch]float64
}

func newTouch(verdict fprint.Verdict, earlier []*touch) *touch {
	t := &touch{print: verdict.Scan, scores: map[*touch]float64{}}
	for i, other := range earlier {
		switch {
		case i < len(verdict.Scores):
			t.scores[other] = verdict.Scores[i]
		case i == verdict.Match: // from a libfprint that gives no scores
			t.scores[other] = 1
		default:
			continue
		}
		other.scores[t] = t.scores[other]
	}
	return t
}

func printsOf(touches []*touch) (prints []fprint.Print) {
	for _, t := range touches {
		prints = append(prints, t.print)
	}
	return prints
}

// scanSets groups touches by finger. The smallest set is first, because libfprint stops at the
// first match and least is known about those.
type scanSets [][]*touch

// add makes one set of the touch and all sets that have one like it.
func (sets scanSets) add(t *touch) (next scanSets) {
	var joined []*touch
	for _, set := range sets {
		if slices.ContainsFunc(set, func(other *touch) bool { return t.scores[other] >= alike }) {
			joined = append(joined, set...)
		} else {
			next = append(next, set)
		}
	}
	next = append(next, append(joined, t))
	slices.SortStableFunc(next, func(a, b []*touch) int { return len(a) - len(b) })
	return next
}

// kept returns the largest set, and each other that is not unlike it.
func (sets scanSets) kept() []*touch {
	largest := sets[len(sets)-1]
	kept := slices.Clone(largest)
	for _, set := range sets[:len(sets)-1] {
		if meanScore(set, largest) >= unlike {
			kept = append(kept, set...)
		}
	}
	return kept
}

func meanScore(these, those []*touch) float64 {
	var sum, pairs float64
	for _, a := range these {
		for _, b := range those {
			if score, compared := a.scores[b]; compared {
				sum += score
				pairs++
			}
		}
	}
	return sum / max(pairs, 1)
}
