package sensor

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/gobinder/gobinder/fpservice/codes"
)

// A mismatch is how a user's records and templates differ when nothing proves which is right.
type mismatch struct {
	user            int32
	folder          string
	missing, strays []int32
}

func (m *mismatch) Error() string {
	var findings []string
	var orKeep string
	if len(m.missing) > 0 {
		findings = append(findings, fmt.Sprintf("the prints %v have no template", m.missing))
	}
	if len(m.strays) > 0 {
		findings = append(findings, fmt.Sprintf("the templates %v have no record", m.strays))
		orKeep = fmt.Sprintf(". To keep a template, give it a record with `fpctl rename --user %d ID NAME`", m.user)
	}
	return fmt.Sprintf("%s and the HAL's folder do not belong together: %s. Nothing was deleted. "+
		"Put the right folder back, or give those fingers up with `fpctl remove --user %d ID` (or --all)%s",
		m.folder, strings.Join(findings, " and "), m.user, orKeep)
}

func (m *mismatch) refusal() error {
	return &codes.Error{Code: codes.HardwareUnavailable, Detail: m.Error()}
}

func (t *turn) noteMismatch(now *mismatch) {
	var before *mismatch
	t.update(t.User, func(u *userState) {
		before, u.mismatch = u.mismatch, now
		if now == nil {
			u.agreedOn = u.authenticatorID
		}
	})
	switch {
	case now != nil && (before == nil || before.Error() != now.Error()):
		t.Log.Error("the stores differ", "user", t.User, "cause", now)
	case now == nil && before != nil:
		t.Log.Info("the stores agree again", "user", t.User)
	}
}

// Mismatches has a line for each user whose two stores do not belong together.
func (s *Sensor) Mismatches() (lines []string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, user := range slices.Sorted(maps.Keys(s.users)) {
		if m := s.users[user].mismatch; m != nil {
			lines = append(lines, strings.ToValidUTF8(m.Error(), "\uFFFD"))
		}
	}
	return lines
}

// Rename names a print. Naming a template that has no record is the way to keep it.
func (s *Sensor) Rename(user, id int32, name string) error {
	if m := s.peek(user).mismatch; m != nil && slices.Contains(m.strays, id) {
		defer s.cleanUpIfDue(user)
		if _, err := s.Prints.Add(user, id); err != nil {
			return err
		}
	}
	return s.Prints.Rename(user, id, name)
}
