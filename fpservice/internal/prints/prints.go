// Package prints records which fingers each user has enrolled, and what they are called.
//
// Each print has a file of its own with the id in its name. So a damaged file costs one print its
// name, and can never make the service believe that the print, or any other, is gone.
package prints

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"unicode"
	"unicode/utf8"

	"github.com/gobinder/gobinder/fpservice/codes"
	"github.com/gobinder/gobinder/fpservice/internal/datadir"
	"github.com/gobinder/gobinder/internal/storefile"
)

// MaxNameSize is the longest name, in bytes.
const MaxNameSize = 128

var format = storefile.Format[record]{Kind: "print", Version: 1}

type record struct {
	Name string `json:"name"`
	// Order sorts a user's prints by age without trusting the clock.
	Order int `json:"order"`
}

// A Print is one enrolled finger.
type Print struct {
	ID   int32
	Name string
	// Problem says why the record cannot be read, and Name is then empty. Package sensor also
	// uses it for a missing template.
	Problem error

	order int
}

// A List is one user's prints, oldest first.
type List []Print

// Find returns the print with that id.
func (l List) Find(id int32) (Print, bool) {
	if i := slices.IndexFunc(l, func(p Print) bool { return p.ID == id }); i >= 0 {
		return l[i], true
	}
	return Print{}, false
}

// Changeable returns the print with that id, unless it is absent or a newer release wrote it.
func (l List) Changeable(id int32) (Print, error) {
	p, ok := l.Find(id)
	if !ok {
		return Print{}, &codes.Error{Code: codes.NoSuchPrint, Detail: fmt.Sprintf("none has the id %d", id)}
	}
	if errors.Is(p.Problem, storefile.ErrNewer) {
		return Print{}, p.Problem
	}
	return p, nil
}

func (l List) freeName() string {
	for n := 1; ; n++ {
		name := fmt.Sprintf("Finger %d", n)
		if !slices.ContainsFunc(l, func(p Print) bool { return p.Name == name }) {
			return name
		}
	}
}

// A Store keeps the records in a data folder. It caches nothing.
type Store struct {
	dir datadir.Dir
	mu  sync.RWMutex
}

// NewStore returns the store in dir.
func NewStore(dir datadir.Dir) *Store { return &Store{dir: dir} }

// List returns a user's prints. A folder that cannot be read is an error, never an empty list.
func (s *Store) List(user int32) (List, error) {
	s.mu.RLock()
	defer s.mu.RUnlock()
	return s.list(user)
}

func (s *Store) list(user int32) (List, error) {
	ids, err := s.dir.Prints(user)
	if err != nil {
		return nil, err
	}
	list := make(List, 0, len(ids))
	for _, id := range ids {
		if id != 0 {
			r, err := format.Load(s.dir.Print(user, id))
			list = append(list, Print{ID: id, Name: r.Name, Problem: err, order: r.Order})
		}
	}
	slices.SortFunc(list, func(a, b Print) int { return cmp.Or(cmp.Compare(a.order, b.order), cmp.Compare(a.ID, b.ID)) })
	return list, nil
}

// Add records a new print under the lowest free numbered name, unless it has a record.
func (s *Store) Add(user, id int32) (Print, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	list, err := s.list(user)
	if err != nil {
		return Print{}, err
	}
	if p, ok := list.Find(id); ok && p.Problem == nil {
		return p, nil
	}
	p := Print{ID: id, Name: list.freeName(), order: 1}
	if len(list) > 0 {
		p.order += list[len(list)-1].order
	}
	return p, format.Save(s.dir.Print(user, id), record{Name: p.Name, Order: p.order})
}

// Rename names a print, which also mends a damaged record. The name must pass CheckName.
func (s *Store) Rename(user, id int32, name string) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	list, err := s.list(user)
	if err != nil {
		return err
	}
	p, err := list.Changeable(id)
	if err != nil {
		return err
	}
	return format.Save(s.dir.Print(user, id), record{Name: name, Order: p.order})
}

// Remove forgets a print. One that is not recorded is no error.
func (s *Store) Remove(user, id int32) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	return format.Remove(s.dir.Print(user, id))
}

// CheckName says why a print cannot have this name, or returns nil.
func CheckName(name string) error {
	switch {
	case strings.TrimSpace(name) == "":
		return errors.New("the name is empty")
	case len(name) > MaxNameSize:
		return fmt.Errorf("the name has %d bytes; the limit is %d", len(name), MaxNameSize)
	case !utf8.ValidString(name):
		return errors.New("the name is not valid UTF-8")
	case strings.ContainsFunc(name, unicode.IsControl):
		return errors.New("the name contains a control character")
	}
	return nil
}
