package servicemanager

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/internal/account"
	"github.com/gobinder/gobinder/internal/config"
)

type policyFile struct {
	List        *grantFile           `toml:"list"`
	Services    map[string]ruleFile  `toml:"service"`
	Permissions map[string]grantFile `toml:"permission"`
	Limits      limits               `toml:"limits"`
}

type ruleFile struct {
	Add     *grantFile `toml:"add"`
	Find    *grantFile `toml:"find"`
	Replace *grantFile `toml:"replace"`
}

type grantFile struct {
	Users    []account.Name `toml:"users"`
	Groups   []account.Name `toml:"groups"`
	Everyone bool           `toml:"everyone"`
}

// LoadPolicy reads a policy from a TOML file, and resolves its user and group names.
//
//	list = { users = ["root"] }
//
//	[service."camera.*"]
//	add = { users = ["camera"] }
//	find = { groups = ["video", 1200] }
//
//	[permission]
//	DUMP = { users = ["root"] }
func LoadPolicy(path string) (*Policy, error) {
	file := policyFile{Limits: defaultLimits()}
	if err := config.Load(path, &file); err != nil {
		return nil, err
	}
	policy, err := file.resolve()
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return policy, nil
}

func (f policyFile) resolve() (*Policy, error) {
	p := &Policy{grants: map[action]binder.Grant{}, permissions: map[string]binder.Grant{}, limits: f.Limits}
	if err := cmp.Or(f.Limits.validate(), p.set(action{verb: verbList}, f.List)); err != nil {
		return nil, err
	}
	for _, pattern := range slices.Sorted(maps.Keys(f.Services)) {
		rule := f.Services[pattern]
		err := cmp.Or(
			validatePattern(pattern),
			p.set(action{verbAdd, pattern}, rule.Add),
			p.set(action{verbFind, pattern}, rule.Find),
			p.set(action{verbReplace, pattern}, rule.Replace),
		)
		if err != nil {
			return nil, fmt.Errorf("service %q: %w", pattern, err)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(f.Permissions)) {
		grant, err := f.Permissions[name].resolve()
		if err != nil {
			return nil, fmt.Errorf("permission %q: %w", name, err)
		}
		short := strings.TrimPrefix(name, "android.permission.")
		if _, twice := p.permissions[short]; twice {
			return nil, fmt.Errorf("permission %q is given both with and without its Android prefix", short)
		}
		p.permissions[short] = grant
	}
	return p, nil
}

func validatePattern(pattern string) error {
	if pattern == "*" {
		return nil
	}
	return ValidateName(strings.TrimSuffix(pattern, "*"))
}

func (p *Policy) set(a action, from *grantFile) error {
	if from == nil {
		return nil
	}
	grant, err := from.resolve()
	if err != nil {
		return fmt.Errorf("%s: %w", a.verb, err)
	}
	p.grants[a] = grant
	return nil
}

func (f grantFile) resolve() (binder.Grant, error) {
	grant := binder.Grant{Everyone: f.Everyone}
	for _, user := range f.Users {
		uid, err := account.UID(user)
		if err != nil {
			return binder.Grant{}, err
		}
		grant.UIDs = append(grant.UIDs, uid)
	}
	for _, group := range f.Groups {
		gid, err := account.GID(group)
		if err != nil {
			return binder.Grant{}, err
		}
		grant.GIDs = append(grant.GIDs, gid)
	}
	return grant, nil
}
