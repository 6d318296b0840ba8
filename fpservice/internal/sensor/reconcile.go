package sensor

import (
	"context"
	"errors"
	"slices"

	"github.com/gobinder/gobinder/internal/storefile"
)

// A print is a record here and a template in the HAL's store. Either folder can be missing,
// swapped or restored from a backup, so a half that lacks its other half proves nothing by itself.

// A tie names the store that a user's records belong to, by the authenticator id that the HAL
// keeps beside the templates. That id is random and changes with each enrolment, so it also tells
// a store from its own backups.
type tie struct {
	AuthenticatorID int64 `json:"authenticatorId"`
	// Enrolling says that the HAL may have gone on to a new id and one more template.
	Enrolling bool `json:"enrolling,omitempty"`
	// Dropped is the record that cleanup last dropped. It is made again if its template comes back.
	Dropped int32 `json:"dropped,omitempty"`
}

var tieFormat = storefile.Format[tie]{Kind: "tie", Version: 1, Vital: true}

// A comparison is both stores' accounts of one user.
type comparison struct {
	tie             tie // zero if there is none
	authenticatorID int64
	records         int
	missing         []int32 // records without a template
	strays          []int32 // templates without a record
}

func (c comparison) agrees() bool { return len(c.missing)+len(c.strays) == 0 }

// isTied reports whether the tie is as it should be for stores that agree.
func (c comparison) isTied() bool {
	return !c.tie.Enrolling && (c.records == 0 || c.tie.AuthenticatorID == c.authenticatorID)
}

// hasOneOrphan reports whether the stores differ only as a crash in mid-change leaves them.
func (c comparison) hasOneOrphan() bool {
	if len(c.missing)+len(c.strays) != 1 {
		return false
	}
	return c.tie.AuthenticatorID == c.authenticatorID || c.tie.Enrolling && len(c.strays) == 1
}

// reconcile deletes an orphan if the two stores belong together, and otherwise notes that they do
// not. It changes nothing unless it has both lists whole.
func (t *turn) reconcile(ctx context.Context) error {
	c, err := t.compare(ctx)
	if err != nil {
		return err
	}
	if c.agrees() && c.isTied() {
		t.noteMismatch(nil)
		return nil
	}
	// The HAL answers with the id that it read when the user was selected. Before anything is
	// changed, a second look must show that no folder was replaced since.
	first := c
	t.conn.ForgetUser()
	if c, err = t.compare(ctx); err != nil {
		return err
	}
	isSteady := first.authenticatorID == c.authenticatorID && slices.Equal(first.missing, c.missing) && slices.Equal(first.strays, c.strays)
	if !c.agrees() && (!isSteady || !c.hasOneOrphan()) {
		t.noteMismatch(&mismatch{user: t.User, folder: t.Dir.User(t.User), missing: c.missing, strays: c.strays})
		// Once all but one of these are mended, the last must not pass for an orphan.
		if isSteady && (c.tie.AuthenticatorID == c.authenticatorID || c.tie.Enrolling) {
			t.saveTie(tie{})
		}
		return nil
	}
	// Stores that agree belong together, which is also how those without a tie get one.
	next := tie{AuthenticatorID: c.authenticatorID, Dropped: c.tie.Dropped}
	switch {
	case len(c.missing) > 0:
		next.Dropped = c.missing[0]
		t.Log.Warn("dropping a print that the HAL does not have", "user", t.User, "id", next.Dropped)
		// The note comes first, or a crash in between would cost the template if it came back.
		if err = t.writeTie(next); err == nil {
			err = t.Prints.Remove(t.User, next.Dropped)
		}
	case len(c.strays) > 0 && c.strays[0] == c.tie.Dropped:
		t.Log.Warn("recording a print again, since its template is back", "user", t.User, "id", c.strays[0])
		next.Dropped = 0
		_, err = t.Prints.Add(t.User, c.strays[0])
	case len(c.strays) > 0:
		t.Log.Warn("deleting a template that was never confirmed", "user", t.User, "id", c.strays[0])
		_, err = t.conn.Remove(ctx, c.strays[0])
	}
	if err != nil {
		return err
	}
	t.saveTie(next)
	t.noteMismatch(nil)
	return nil
}

// reconcileOrWarn is a cleanup within another operation, which goes on whether or not it succeeds.
func (t *turn) reconcileOrWarn(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, t.AnswerTimeout)
	defer cancel()
	if err := t.reconcile(ctx); err != nil {
		t.Log.Warn("cleanup failed", "user", t.User, "cause", err)
	}
}

func (t *turn) compare(ctx context.Context) (c comparison, err error) {
	if err := t.selectUser(ctx); err != nil {
		return c, err
	}
	if t.peek(t.User).authenticatorID == 0 {
		t.refreshAuthenticatorID(ctx)
	}
	if c.authenticatorID = t.peek(t.User).authenticatorID; c.authenticatorID == 0 {
		return c, errors.New("the HAL did not give an authenticator id")
	}
	if c.tie, err = t.loadTie(); err != nil {
		return c, err
	}
	records, err := t.Prints.List(t.User)
	if err != nil {
		return c, err
	}
	if c.strays, err = t.conn.Enumerate(ctx); err != nil {
		return c, err
	}
	c.records = len(records)
	for _, record := range records {
		if i := slices.Index(c.strays, record.ID); i >= 0 {
			c.strays = slices.Delete(c.strays, i, i+1)
		} else {
			c.missing = append(c.missing, record.ID)
		}
	}
	return c, nil
}

// loadTie takes a damaged tie for none, which allows no deletion.
func (t *turn) loadTie() (tie, error) {
	stored, err := tieFormat.Load(t.Dir.Tie(t.User))
	if errors.Is(err, storefile.ErrMissing) || errors.Is(err, storefile.ErrDamaged) {
		return tie{}, nil
	}
	return stored, err
}

func (t *turn) writeTie(next tie) error {
	// Whoever has prints can fail an attempt, so this is the time to make room for the count.
	return errors.Join(t.Lockouts.Reserve(t.User), tieFormat.Save(t.Dir.Tie(t.User), next))
}

// saveTie only logs a failure: the next cleanup that finds the stores agreeing tries again.
func (t *turn) saveTie(next tie) {
	if err := t.writeTie(next); err != nil {
		t.Log.Warn("cannot tie the records to the HAL's store", "user", t.User, "cause", err)
	}
}

// beginEnrollment notes that the HAL's store is about to change, and returns the note. Records
// that are tied to another store get none, or the enrolment would make them pass for this one's.
func (t *turn) beginEnrollment() (tie, error) {
	stored, err := t.loadTie()
	records, listErr := t.Prints.List(t.User)
	u := t.peek(t.User)
	isFirst := len(records) == 0 && u.agreedOn == u.authenticatorID
	if err != nil || listErr != nil || u.authenticatorID == 0 || stored.AuthenticatorID != u.authenticatorID && !isFirst {
		return tie{}, nil //nolint:nilerr // without a note, cleanup deletes nothing
	}
	note := tie{AuthenticatorID: u.authenticatorID, Enrolling: true, Dropped: stored.Dropped}
	return note, t.writeTie(note)
}

// endEnrollment takes the note back, unless the HAL may have a template that was not recorded.
func (t *turn) endEnrollment(note tie, recorded bool) {
	now := t.peek(t.User).authenticatorID
	if stored, _ := t.loadTie(); !note.Enrolling || stored != note || now == 0 {
		return
	}
	if recorded || now == note.AuthenticatorID {
		t.saveTie(tie{AuthenticatorID: now, Dropped: note.Dropped})
		t.update(t.User, func(u *userState) { u.agreedOn = now })
	}
}
