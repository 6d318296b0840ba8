package servicemanager

import (
	"github.com/gobinder/gobinder/binder"
)

// A Policy says who may add, find, replace and list services, who holds each
// named permission, and how much one peer may keep in the registry.
// What it leaves unsaid is allowed in a private context and denied in a shared one.
type Policy struct {
	grants      map[action]binder.Grant
	permissions map[string]binder.Grant
	limits      limits
}

type verb string

const (
	verbAdd     verb = "add"
	verbFind    verb = "find"
	verbReplace verb = "replace"
	verbList    verb = "list"
)

// An action is a verb on a name, or on a prefix followed by "*". Listing has no name.
type action struct {
	verb verb
	name string
}

// grant returns the most specific grant that covers the action.
func (p *Policy) grant(v verb, name string) (binder.Grant, bool) {
	grant, found := p.grants[action{v, name}]
	for n := len(name); !found && n >= 0; n-- {
		grant, found = p.grants[action{v, name[:n] + "*"}]
	}
	return grant, found
}

// allows applies the policy. Taking a live name from another user is never a default.
func (p *Policy) allows(caller binder.Caller, v verb, name string, shared bool) bool {
	if grant, found := p.grant(v, name); found {
		return grant.Allows(caller)
	}
	return !shared && v != verbReplace
}
