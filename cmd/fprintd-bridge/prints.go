package main

import (
	"context"
	"slices"
	"sync"

	"github.com/gobinder/gobinder/fpservice/codes"
	"github.com/gobinder/gobinder/fpservice/fingerprint"
)

const anyFinger = "any"

// fingerNames has the fingers that people are least likely to enrol first.
var fingerNames = []string{
	"left-little-finger", "right-little-finger", "left-ring-finger", "right-ring-finger",
	"left-middle-finger", "right-middle-finger", "left-thumb", "right-thumb",
	"left-index-finger", "right-index-finger",
}

func isFinger(name string) bool { return slices.Contains(fingerNames, name) }

// A namedPrint is a print as fprintd's clients know it.
type namedPrint struct {
	id int32
	// finger is empty if all ten names are taken.
	finger string
	// borrowed says that finger is only a free name, so the user must not be asked for that finger.
	borrowed bool
}

type printList []namedPrint

func (l printList) find(finger string) (namedPrint, bool) {
	for _, p := range l {
		if p.finger == finger {
			return p, true
		}
	}
	return namedPrint{}, false
}

// prints gives each print the name of a finger. In fpservice a name is any text, and may repeat.
type prints struct {
	fingers *fingerprint.Manager

	mu sync.Mutex
	// borrowed keeps a print under one name while others come and go. It is by uid, then by print.
	borrowed map[int]map[int32]string
}

func (ps *prints) of(uid int) *fingerprint.Manager { return ps.fingers.ForUser(uid) }

// list returns the user's prints, oldest first.
func (ps *prints) list(ctx context.Context, uid int) (printList, error) {
	if uid == nobody {
		return nil, nil
	}
	stored, err := ps.of(uid).List(ctx)
	if err != nil {
		return nil, err
	}
	return ps.name(uid, stored), nil
}

func (ps *prints) name(uid int, stored []fingerprint.Print) printList {
	ps.mu.Lock()
	defer ps.mu.Unlock()
	list := make(printList, len(stored))
	offer := func(i int, finger string) {
		if _, taken := list.find(finger); list[i].finger == "" && isFinger(finger) && !taken {
			list[i].finger = finger
		}
	}
	// A print's own name comes first, then the one it had last time, then any that is free.
	for i, p := range stored {
		offer(i, p.Name)
	}
	for i, p := range stored {
		offer(i, ps.borrowed[uid][p.ID])
	}
	borrowed := map[int32]string{}
	for i, p := range stored {
		for _, finger := range fingerNames {
			offer(i, finger)
		}
		list[i].id = p.ID
		if list[i].finger != p.Name || p.Name == "" {
			list[i].borrowed = true
			borrowed[p.ID] = list[i].finger
		}
	}
	ps.borrowed[uid] = borrowed
	return list
}

// remove deletes one of the user's fingers, or all for anyFinger. If there is nothing to delete it
// fails with codes.NoSuchPrint.
func (ps *prints) remove(ctx context.Context, uid int, finger string) error {
	list, err := ps.list(ctx, uid)
	if err != nil {
		return err
	}
	if p, ok := list.find(finger); ok {
		return ps.of(uid).Remove(ctx, p.id)
	}
	if finger != anyFinger || len(list) == 0 {
		return codes.NoSuchPrint
	}
	_, err = ps.of(uid).RemoveAll(ctx)
	return err
}
