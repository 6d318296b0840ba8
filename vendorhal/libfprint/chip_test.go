package libfprint

import (
	"context"
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gobinder/gobinder/vendorhal"
	"github.com/gobinder/gobinder/vendorhal/internal/fprint"
)

// proceed lets the mock chip go on with a listing or a delete.
const proceed = "CONT "

// named is how a print that was enrolled under a username appears on a chip.
func named(username string) string { return "FP1-20240102-7-0BADCAFE-" + username }

func five(label string) []string { return slices.Repeat([]string{"SCAN " + label}, 5) }

func (m *mockReader) wantOnChip(want int) {
	m.Helper()
	var onChip []fprint.Stored
	var err error
	m.during([]string{proceed}, func() { onChip, err = m.device.List(m.Context()) })
	if len(onChip) != want || err != nil {
		m.Fatalf("the chip has %d prints, %v; want %d", len(onChip), err, want)
	}
}

func TestEachPrintHasItsOwnName(t *testing.T) {
	m := attach(t, chipDriver)
	var names []string
	for _, label := range []string{"thumb", "index"} {
		f, err := decodeFinger(m.enrolled(label))
		check(err)
		names = append(names, m.device.Username(f.Prints[0]))
	}
	prefix, err := m.usernamePrefix()
	if err != nil || names[0] == names[1] || !strings.HasPrefix(names[0], prefix) || !strings.HasPrefix(names[1], prefix) {
		t.Errorf("the names are %q, and the prefix %q, %v", names, prefix, err)
	}
}

func TestOrphanOfTheSameFingerMakesWay(t *testing.T) {
	for _, orphan := range []string{"thumb", named("gobinder"), named("gobinder-00000000-11111111")} {
		t.Run(orphan, func(t *testing.T) {
			m := attach(t, chipDriver)
			clash := []string{"INSERT " + orphan, "INSERT bystander", "SCAN " + orphan, proceed, "RETRY 0", "SCAN " + orphan, proceed}
			template, _, err := m.enroll(append(clash, five(orphan)...)...)
			check(err)
			m.expect([][]byte{template}, 0, nil, "SCAN "+orphan)
			m.wantOnChip(2)
		})
	}
}

func TestPrintThatMayBeSomebodysIsLeftOnTheChip(t *testing.T) {
	m := attach(t, chipDriver)
	alices := named("alice")
	_, _, err := m.enroll("INSERT "+alices, "SCAN "+alices, proceed, "SCAN "+alices)
	if !errors.Is(err, fprint.ErrDataDuplicate) || !strings.Contains(err.Error(), `"alice"`) {
		t.Errorf("another program's finger gave %v", err)
	}

	live := m.enrolled("thumb")
	m.templates = func() ([][]byte, error) { return [][]byte{live}, nil }
	if _, _, err := m.enroll("SCAN thumb", proceed, "SCAN thumb"); !errors.Is(err, fprint.ErrDataDuplicate) {
		t.Errorf("an enrolled finger gave %v", err)
	}
	check(m.Delete(t.Context(), live)) // as a late retry for an older template with the same handle

	damage := errors.New("a template is damaged")
	m.templates = func() ([][]byte, error) { return nil, damage }
	if _, _, err := m.enroll("SCAN thumb"); !errors.Is(err, damage) {
		t.Errorf("a finger whose template cannot be read gave %v", err)
	}
	m.wantOnChip(2)
}

func TestFullChipGivesUpOnlyThisFoldersOrphans(t *testing.T) {
	m := attach(t, chipDriver)
	prefix, err := m.usernamePrefix()
	check(err)
	const full = "ERROR 8"
	others := []string{"INSERT nameless", "INSERT " + named("alice"), "INSERT " + named("gobinder-elsewhere-1")}
	_, _, err = m.enroll(slices.Concat(others, []string{"INSERT " + named(prefix+"1"), full, proceed, proceed}, five("thumb"))...)
	check(err)
	if _, _, err := m.enroll(full, proceed); !errors.Is(err, vendorhal.ErrNoSpace) {
		t.Errorf("with no orphan left: %v", err)
	}
	m.wantOnChip(4)
}

func TestFailedDeleteCanBeTriedAgain(t *testing.T) {
	m := attach(t, chipDriver)
	thumb := m.enrolled("thumb")
	var err error
	if m.during([]string{"ERROR 6"}, func() { err = m.Delete(t.Context(), thumb) }); !errors.Is(err, fprint.ErrDataInvalid) {
		t.Fatalf("got %v", err)
	}
	m.during([]string{proceed}, func() { check(m.Delete(t.Context(), thumb)) })
	m.wantOnChip(0)
}

// The mock would take the queued touch, if it were asked.
func TestChipIsNeverAskedAboutAnEmptyList(t *testing.T) {
	m := attach(t, chipDriver)
	thumb := m.enrolled("thumb")
	ctx, cancel := context.WithTimeout(t.Context(), 100*time.Millisecond)
	defer cancel()
	var match int
	var emptyErr, err error
	m.during([]string{"SCAN thumb"}, func() {
		_, emptyErr = m.Identify(ctx, nil)
		if errors.Is(emptyErr, context.DeadlineExceeded) {
			match, err = m.Identify(t.Context(), [][]byte{thumb})
		}
	})
	if !errors.Is(emptyErr, context.DeadlineExceeded) || match != 0 || err != nil {
		t.Errorf("the empty list gave %v, and the next %d, %v", emptyErr, match, err)
	}
}
