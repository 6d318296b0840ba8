package sensor

import (
	"context"
	"errors"
	"slices"

	"github.com/gobinder/gobinder/fpservice/codes"
	"github.com/gobinder/gobinder/fpservice/internal/prints"
	"github.com/gobinder/gobinder/fpservice/internal/scheduler"
)

// AllPrints is the Removal of every print of a user.
const AllPrints Removal = 0

// A Removal deletes the print with this id.
type Removal int32

// Remove starts a removal. Once it has started, nothing cancels it.
func (s *Sensor) Remove(job Job, r Removal, done func(prints.List, error)) (*scheduler.Operation, error) {
	if _, err := r.targets(s, job.User); err != nil {
		return nil, err
	}
	return submit(s, job, scheduler.Request{Kind: scheduler.Remove, Limit: s.AnswerTimeout}, r.run, done)
}

func (r Removal) targets(s *Sensor, user int32) (prints.List, error) {
	list, err := s.Prints.List(user)
	if err != nil {
		return nil, err
	}
	if m := s.peek(user).mismatch; m != nil {
		for _, id := range m.strays { // removing these is the way to give them up
			if _, recorded := list.Find(id); !recorded {
				list = append(list, prints.Print{ID: id})
			}
		}
	}
	if r != AllPrints {
		p, err := list.Changeable(int32(r))
		return prints.List{p}, err
	}
	for _, p := range list {
		if _, err := list.Changeable(p.ID); err != nil {
			return nil, err
		}
	}
	return list, nil
}

func (r Removal) run(ctx context.Context, t *turn) (prints.List, error) {
	targets, err := r.targets(t.Sensor, t.User)
	if err != nil {
		return nil, err
	}
	if err := t.selectUser(ctx); err != nil {
		return nil, err
	}
	gone, err := t.conn.Remove(ctx, int32(r))
	for _, id := range gone {
		err = errors.Join(err, t.Prints.Remove(t.User, id))
	}
	if err == nil && slices.ContainsFunc(targets, func(p prints.Print) bool { return !slices.Contains(gone, p.ID) }) {
		err = t.confirmGone(ctx, targets)
	}
	if err != nil {
		t.distrust(t.User)
		t.cleanUpLater(t.User) // the HAL may have deleted the template all the same
		return nil, err
	}
	if t.peek(t.User).mismatch != nil {
		t.reconcileOrWarn(ctx)
	}
	return targets, nil
}

// confirmGone is for prints that the HAL did not name: it may not have had them in the first place.
func (t *turn) confirmGone(ctx context.Context, targets prints.List) error {
	templates, err := t.conn.Enumerate(ctx)
	if err != nil {
		return err
	}
	for _, p := range targets {
		if slices.Contains(templates, p.ID) {
			return &codes.Error{Code: codes.UnableToRemove, Detail: "the HAL has kept its template"}
		}
		if err := t.Prints.Remove(t.User, p.ID); err != nil {
			return err
		}
	}
	return nil
}
