// Package access decides who may do what, for which user, and when.
package access

import (
	"context"
	"math"
	"slices"
	"strings"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/fpservice/internal/wire"
)

// The permissions, under Android's names.
const (
	useFingerprint    = "USE_FINGERPRINT"
	useBiometric      = "USE_BIOMETRIC"
	manageFingerprint = "MANAGE_FINGERPRINT"
	resetLockout      = "RESET_FINGERPRINT_LOCKOUT"
	internal          = "USE_BIOMETRIC_INTERNAL"
	acrossUsers       = "INTERACT_ACROSS_USERS"
	trustedEnroll     = "TRUSTED_ENROLL" // ours alone
)

// A Rule says what a method needs: one permission of each list. An empty list needs nothing.
type Rule struct {
	always    []string
	otherUser []string
}

var (
	either      = []string{useFingerprint, useBiometric}
	anyOfOurs   = []string{useFingerprint, useBiometric, manageFingerprint, resetLockout, internal}
	otherUsers  = []string{acrossUsers, internal}
	systemsOnly = []string{internal}
)

// The rules. docs/fingerprint.md says which method has which.
var (
	Use           = Rule{either, otherUsers}
	Inspect       = Rule{anyOfOurs, otherUsers}
	Manage        = Rule{[]string{manageFingerprint}, otherUsers}
	EnrollTrusted = Rule{[]string{trustedEnroll}, otherUsers}
	CancelEnroll  = Rule{[]string{manageFingerprint, trustedEnroll}, nil}
	CheckPIN      = Rule{[]string{manageFingerprint, internal}, otherUsers}
	ResetLockout  = Rule{[]string{resetLockout}, otherUsers}
	Prompt        = Rule{[]string{useFingerprint, useBiometric, internal}, systemsOnly}
	OwnUser       = Rule{nil, systemsOnly}
	System        = Rule{systemsOnly, nil}
)

// Check applies the rule to the caller of a method that concerns no user.
func (r Rule) Check(ctx context.Context) error { return need(ctx, r.always, "") }

// Holds reports whether Check passes.
func (r Rule) Holds(ctx context.Context) bool { return r.Check(ctx) == nil }

// User applies the rule to the caller, and returns the user that the id stands for.
func (r Rule) User(ctx context.Context, id int32) (int32, error) {
	if err := r.Check(ctx); err != nil {
		return 0, err
	}
	uid := binder.CallerOf(ctx).UID
	switch {
	case id == wire.CallingUser && uid > math.MaxInt32:
		return 0, binder.Errorf(binder.ErrIllegalArgument, "uid %d cannot be a fingerprint user: the limit is %d", uid, math.MaxInt32)
	case id == wire.CallingUser:
		return int32(uid), nil
	case id < 0:
		return 0, binder.Errorf(binder.ErrIllegalArgument, "%d is not a user: give a uid, or -1 for your own", id)
	case uint32(id) == uid:
		return id, nil
	}
	return id, need(ctx, r.otherUser, " to act for another user")
}

func need(ctx context.Context, anyOf []string, purpose string) error {
	granted := func(name string) bool { return binder.CheckPermission(ctx, name) == nil }
	if len(anyOf) == 0 || slices.ContainsFunc(anyOf, granted) {
		return nil
	}
	return binder.Errorf(binder.ErrSecurity, "uid %d needs the permission %s%s", binder.CallerOf(ctx).UID, strings.Join(anyOf, " or "), purpose)
}
