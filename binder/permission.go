package binder

import (
	"context"
	"slices"
	"strings"

	"github.com/gobinder/gobinder/binder/internal/folder"
)

// PermissionDump is needed for [Dump], [StatsOf] and [Trace].
const PermissionDump = "DUMP"

// A Grant says who has a permission. The zero Grant gives it to nobody.
type Grant struct {
	UIDs     []uint32
	GIDs     []uint32 // primary or supplementary
	Everyone bool
}

// Allows reports whether the grant includes the caller.
func (g Grant) Allows(caller Caller) bool {
	return g.Everyone || slices.Contains(g.UIDs, caller.UID) || slices.ContainsFunc(g.GIDs, func(gid uint32) bool {
		return gid == caller.GID || slices.Contains(caller.Groups, gid)
	})
}

// CheckPermission returns an [ErrSecurity] exception unless the caller has the
// named permission under the context's policy.
//
// A permission that the policy lists goes to just those it names; root is no
// exception. One that it does not list is granted in a private context and
// denied in a shared one. Outside a call, or after [ClearCaller], everything is
// granted. The prefix "android.permission." is ignored.
func CheckPermission(ctx context.Context, name string) error {
	c := callingConn(ctx)
	if c == nil {
		return nil
	}
	policy, err := c.process.permissions.Load(c.process.folder)
	if err != nil {
		return Errorf(ErrSecurity, "permission %s cannot be checked: %v", name, err)
	}
	grant, listed := policy.Grants[permissionKey(name)]
	if Grant(grant).Allows(c.caller) || !listed && !policy.Shared {
		return nil
	}
	return Errorf(ErrSecurity, "uid %d does not have permission %s", c.caller.UID, name)
}

func permissionKey(name string) string { return strings.TrimPrefix(name, "android.permission.") }

func (c ManagerConfig) permissions() folder.Permissions {
	grants := map[string]folder.Grant{}
	for name, grant := range c.Permissions {
		other := grants[permissionKey(name)] // the same name in its other spelling
		grants[permissionKey(name)] = folder.Grant{
			UIDs:     slices.Concat(other.UIDs, grant.UIDs),
			GIDs:     slices.Concat(other.GIDs, grant.GIDs),
			Everyone: other.Everyone || grant.Everyone,
		}
	}
	return folder.Permissions{Shared: c.Shared, Grants: grants}
}
