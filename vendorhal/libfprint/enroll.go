package libfprint

import (
	"context"
	"errors"
	"slices"

	"github.com/gobinder/gobinder/vendorhal"
	"github.com/gobinder/gobinder/vendorhal/internal/fprint"
)

var errNotOneFinger = errors.New("the touches do not match each other: use one finger throughout, and place it the same way")

// enrollByScans enrols on a reader that only takes pictures. libfprint's own enrolment just keeps
// each scan, so five different fingers would make one template that all five open.
//
// Here each scan is matched against those before it, and only the largest set that hangs together
// is kept. A scan that matches nothing is not refused on the spot, since that happens to real
// fingers, the first scan included. The set must be a majority of the touches asked for; while it
// is short of that but not hopeless, up to as many touches again are taken.
func enrollByScans(ctx context.Context, scan scanFunc, touches int, progress vendorhal.Progress) ([]byte, error) {
	var sets scanSets
	for taken := 0; ; {
		match, scanned, err := scan(ctx, slices.Concat(sets...))
		var poor vendorhal.Acquired
		if errors.As(err, &poor) {
			progress.Rejected(poor)
			continue
		}
		if err != nil {
			return nil, err
		}
		if scanned == nil {
			return nil, errors.New("libfprint returned no scan")
		}
		sets = sets.add(scanned, match)
		taken++
		switch largest := sets[0]; {
		case taken < touches:
			progress.Accepted(touches - taken)
		case len(largest) > touches/2:
			return finger{Prints: largest}.encode()
		case len(largest) == 1 || taken == 2*touches:
			return nil, errNotOneFinger
		default:
			progress.Rejected(vendorhal.Insufficient)
		}
	}
}

// scanSets groups scans by finger, largest first, because libfprint reports only the first match.
type scanSets [][]fprint.Print

// add puts a scan in the set of the one it matched, counting through all sets, or in a new one.
func (sets scanSets) add(scan fprint.Print, match int) scanSets {
	if match == fprint.NoMatch {
		return append(sets, []fprint.Print{scan})
	}
	i := 0
	for ; match >= len(sets[i]); i++ {
		match -= len(sets[i])
	}
	sets[i] = append(sets[i], scan)
	slices.SortStableFunc(sets, func(a, b []fprint.Print) int { return len(b) - len(a) })
	return sets
}
