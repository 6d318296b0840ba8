package servicemanager_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/binder/bindertest"
	"github.com/gobinder/gobinder/servicemanager"
)

func TestSharedContextDeniesByDefault(t *testing.T) {
	r := newRig(t, bindertest.Shared(""))
	listener, _ := newListener(t)
	r.fails(r.Add(r.ctx, "camera", token()), binder.ErrSecurity)
	r.fails(r.raw().Subscribe(r.ctx, "camera", listener, false), binder.ErrSecurity)
	r.fails(r.raw().Unsubscribe(r.ctx, "camera", listener), binder.ErrSecurity)
	_, err := r.List(r.ctx)
	r.fails(err, binder.ErrSecurity)
	_, err = r.Watch(r.ctx, func(servicemanager.Event) {})
	r.fails(err, binder.ErrSecurity)
}

func TestDeniedLookupLooksLikeAMissingName(t *testing.T) {
	r := newRig(t, bindertest.Shared(`service."*".add = {everyone = true}`))
	r.add("present")
	for _, name := range []string{"present", "absent"} {
		if got, err := r.raw().CheckService(r.ctx, name); got != nil || err != nil {
			t.Errorf("%s: got %v, %v", name, got, err)
		}
		_, err := r.Get(r.ctx, name)
		r.fails(err, servicemanager.ErrNotFound)
		_, err = r.Wait(r.ctx, name)
		r.fails(err, binder.ErrSecurity)
	}
	r.Manager().WaitOutput("refused by the policy verb=find name=present")
}

func TestMostSpecificRuleDecidesEachVerb(t *testing.T) {
	r := newRig(t, bindertest.Shared(fmt.Sprintf(`
		service."*"           = {add = {users = [%d]}, find = {groups = ["%d"]}}
		service."sys.*"       = {add = {}}
		service."sys.open*"   = {add = {everyone = true}}
		service."sys.open.no" = {find = {}}
	`, os.Geteuid(), os.Getegid())))
	r.agent(sameUser,
		"add app: ok", "find app: ok", "add sys: ok", "add sys.x: denied",
		"add sys.open: ok", "find sys.open: ok", "add sys.open.no: ok", "find sys.open.no: absent",
	)
}

func TestPolicyRestrictsAPrivateContextOnlyWhereItSpeaks(t *testing.T) {
	policy, err := loadPolicy(t, `service.reserved.add = {}`)
	r := newRig(t)
	r.ok(err)
	r.Manager().Kill()
	r.ok(servicemanager.Serve(r.Process(), servicemanager.Config{Policy: policy}))
	r.agent(sameUser, "add reserved: denied", "add free: ok", "find free: ok", "list: ok")
}

const (
	serverUID, clientUID, strangerUID, adminUID = 61001, 61002, 61003, 61004
	clientsGID                                  = 61100

	usersPolicy = `
		list = {users = ["root", 61004]}
		[service.guarded]
		add = {users = [61001]}
		find = {users = [61004], groups = [61100]}
		[service.common]
		add = {everyone = true}
		find = {everyone = true}
		replace = {users = [61004]}
		[permission]
		"android.permission.USE" = {groups = [61100]}`
)

func TestOtherUsersAreDeniedAddFindAndCall(t *testing.T) {
	r := newRig(t, bindertest.Shared(usersPolicy))
	r.agent(user(t, strangerUID), "add guarded: denied")
	r.Start("guarded", user(t, serverUID))
	r.add("common")
	r.agent(user(t, strangerUID), "find common: ok", "find guarded: absent", "subscribe guarded: denied", "list: denied", "find manager: ok")
	r.agent(user(t, adminUID), "find guarded: ok", "call guarded: denied", "list: ok")
	r.agent(user(t, clientUID, clientsGID), "call guarded: ok", "add guarded: denied")
}

func TestLiveNameIsNotTakenOverByAnotherUser(t *testing.T) {
	r := newRig(t, bindertest.Shared(usersPolicy))
	r.agent(user(t, serverUID), "add common: ok")
	original, err := r.Check(r.ctx, "common")
	r.ok(err)
	r.agent(user(t, strangerUID), "add common: denied")
	r.fails(r.Add(r.ctx, "common", token()), binder.ErrSecurity) // not even by root
	r.expectBound("common", original)

	r.agent(user(t, serverUID), "add common: ok")
	admin := r.agent(user(t, adminUID), "add common: ok")
	events := r.watch()
	admin.Kill()
	events.expect("added common", "died common")
	r.agent(user(t, strangerUID), "add common: ok")
}

func loadPolicy(t *testing.T, text string) (*servicemanager.Policy, error) {
	path := filepath.Join(t.TempDir(), "policy.toml")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return servicemanager.LoadPolicy(path)
}

func TestPolicyErrorsNameTheFileAndTheCause(t *testing.T) {
	for text, want := range map[string]string{
		`service.a.ad = {}`:                                  "unknown key service.a.ad",
		`list = {user = ["root"]}`:                           "unknown key list.user",
		"[service.a.b]\nadd = {}":                            "unknown key service.a.b",
		`list = {users = ["no-such-user"]}`:                  "no-such-user",
		`list = {groups = ["no-such-group"]}`:                "no-such-group",
		`list = {users = [-1]}`:                              "-1",
		`list = {users = [4294967296]}`:                      "4294967296",
		`list = {users = [1.5]}`:                             "1.5",
		`list = {users = "root"}`:                            "list.users",
		`service."a*b".add = {}`:                             `"a*b"`,
		`limits.names_per_user = 0`:                          "at least 1",
		`permission = {A = {}, "android.permission.A" = {}}`: `"A"`,
		`version = 2`:                                        "newer",
	} {
		if _, err := loadPolicy(t, text); err == nil || !strings.Contains(err.Error(), "policy.toml") || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %s", text, err, want)
		}
	}
}
