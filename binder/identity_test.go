package binder_test

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/gobinder/gobinder/binder"
)

func TestHandlerSeesItsImmediateCaller(t *testing.T) {
	onBothTransports(t, func(w *world) {
		pids, me := make(chan int, 10), w.join()
		record := func(ctx context.Context, _ binder.Code, _, _ *binder.Parcel) error {
			pids <- binder.CallerOf(ctx).PID
			return nil
		}
		inner, other := binder.NewLocal("", record), w.spawn(me)
		outer := binder.NewLocal("", func(ctx context.Context, _ binder.Code, _, _ *binder.Parcel) error {
			_ = attempt(ctx, inner, 1, nil)                     // a local call keeps the identity,
			_ = attempt(binder.ClearCaller(ctx), inner, 1, nil) // unless it is cleared
			_ = attempt(ctx, other, codeRelay, objects(inner))  // a nested one has its own
			return record(ctx, 1, nil, nil)                     // and then it is back
		})
		caller := w.spawn(me)
		w.ok(w.try(caller, codeRelay, objects(outer)))
		for _, want := range []int{caller.pid(), os.Getpid(), other.pid(), caller.pid()} {
			equal(w, "caller", receive(w, pids), want)
		}
		equal(w, "outside a call", binder.CallerOf(w.ctx).UID, uint32(os.Geteuid()))

		w.is(w.try(caller, codeKeptAndDie, objects(inner)), binder.ErrDeadObject)
		equal(w, "sender of a oneway call, since dead", receive(w, pids), caller.pid())
	})
}

func permission(name string) *binder.Parcel {
	p := binder.NewParcel()
	p.WriteString(name)
	return p
}

func TestPermissionsFollowTheManagersPolicy(t *testing.T) {
	uid, gid := uint32(os.Geteuid()), uint32(os.Getegid())
	grants := map[string]binder.Grant{
		"BY_USER": {UIDs: []uint32{uid}}, "android.permission.BY_GROUP": {GIDs: []uint32{gid}},
		"OPEN": {Everyone: true}, "OTHERS": {UIDs: []uint32{uid + 1}, GIDs: []uint32{54321}}, "DUMP": {},
	}
	for _, shared := range []bool{false, true} {
		t.Run(fmt.Sprint("shared=", shared), func(t *testing.T) {
			w := newWorld(t, binder.TransportSocket, binder.ManagerConfig{Shared: shared, Permissions: grants})
			obj := w.serve(new(service).handle)
			equal(w, "shared", w.lobby.Shared(), shared)
			w.lobby.Close() // the policy outlives its manager
			for name, granted := range map[string]bool{
				"BY_USER": true, "android.permission.BY_USER": true, "BY_GROUP": true, "OPEN": true,
				"OTHERS": false, "UNLISTED": !shared,
			} {
				if err := w.try(obj, codePermission, permission(name)); granted {
					w.ok(err)
				} else {
					w.is(err, binder.ErrSecurity)
				}
			}
			w.ok(binder.CheckPermission(w.ctx, "OTHERS"))
			w.is(binder.Dump(w.ctx, obj, w.log), binder.ErrSecurity)
			_, err := binder.StatsOf(w.ctx, obj)
			w.is(err, binder.ErrSecurity)
			_, err = binder.Trace(w.ctx, obj)
			w.is(err, binder.ErrSecurity)

			w.openLobby(binder.ManagerConfig{Permissions: map[string]binder.Grant{"BY_USER": {}}})
			w.is(w.try(obj, codePermission, permission("BY_USER")), binder.ErrSecurity)
			w.ok(w.try(obj, codePermission, permission("OTHERS")))
			for _, unreadable := range []string{`{"version": 2}`, `{`} {
				w.ok(os.WriteFile(filepath.Join(w.dir, "new"), []byte(unreadable), 0o644))
				w.ok(os.Rename(filepath.Join(w.dir, "new"), filepath.Join(w.dir, "permissions")))
				w.is(w.try(obj, codePermission, permission("OTHERS")), binder.ErrSecurity)
			}
		})
	}
}

func asUser(t *testing.T, uid, gid uint32, groups ...uint32) *syscall.SysProcAttr {
	if os.Geteuid() != 0 {
		t.Skip("only root can start processes as other users")
	}
	return &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: uid, Gid: gid, Groups: groups}}
}

func TestKernelNamesAnotherUsersCalls(t *testing.T) {
	groups := []uint32{61000}
	for len(groups) < 20 { // more than fit the first attempt to read them
		groups = append(groups, groups[0]+uint32(len(groups)))
	}
	user := asUser(t, 60001, 60002, groups...)
	w := newWorld(t, binder.TransportSharedMemory, binder.ManagerConfig{Shared: true, Permissions: map[string]binder.Grant{
		"BY_GROUP": {GIDs: groups[19:]}, "ROOT_ONLY": {UIDs: []uint32{0}},
	}})
	stranger := w.spawnCommand(w.join(), w.childCommand("plain", user))
	guarded := func(name string) *binder.Parcel {
		return objects(binder.NewLocal("", func(ctx context.Context, _ binder.Code, _, _ *binder.Parcel) error {
			want := binder.Caller{UID: 60001, GID: 60002, PID: stranger.pid(), Groups: groups}
			if got := binder.CallerOf(ctx); fmt.Sprint(got) != fmt.Sprint(want) {
				w.Errorf("the caller is %v, want %v", got, want)
			}
			return binder.CheckPermission(ctx, name)
		}))
	}
	w.ok(w.try(stranger, codeRelay, guarded("BY_GROUP")))
	w.is(w.try(stranger, codeRelay, guarded("ROOT_ONLY")), binder.ErrSecurity)
}

func TestPrivateContextRefusesAnotherUser(t *testing.T) {
	user := asUser(t, 60001, 60001)
	w := newWorld(t, binder.TransportSocket, binder.ManagerConfig{})
	if err := w.childCommand("plain", user).Run(); err == nil {
		w.Fatal("another user took part")
	}
	w.awaitLog("is private to uid 0")

	// Carelessly opened modes are not what makes a context shared.
	w.ok(os.Chmod(w.dir, 0o755))
	w.ok(os.Chmod(filepath.Join(w.dir, "peers"), 0o755))
	heard, err := w.childCommand("knock:"+w.sockets()[0], user).Output()
	w.ok(err)
	equal(w, "what a stranger hears", string(heard), "")
}

// The squatter is another user when there can be one, and always this one too.
func TestNobodyTakesOverADeadProcesssAddress(t *testing.T) {
	for _, who := range []string{"the same user", "another user"} {
		t.Run(who, func(t *testing.T) {
			var victimUser, squatterUser *syscall.SysProcAttr
			if who == "another user" {
				victimUser, squatterUser = asUser(t, 60001, 60001), asUser(t, 60002, 60002)
			}
			w := newWorld(t, binder.TransportSocket, binder.ManagerConfig{Shared: true})
			holder, newcomer := w.join(), w.join()
			victim := w.spawnCommand(holder, w.childCommand("plain", victimUser))
			path := w.socketOf(victim.pid())
			died := w.deathOf(victim)
			victim.kill()
			receive(w, died)
			w.ok(os.Remove(path))

			squatter := w.childCommand("squat:"+path, squatterUser)
			input, err := squatter.StdinPipe()
			w.ok(err)
			squatter.Stdout = w.log
			w.ok(squatter.Start())
			w.awaitLog("squatting")
			w.askLobby(holder, lobbyPut, objects(victim.Object)).Release()
			w.is(objectIn(w.askLobby(newcomer, lobbyTake, nil)).Ping(w.ctx), binder.ErrDeadObject)
			input.Close()
			w.ok(squatter.Wait())
			equal(w, "what the squatter heard", w.log.String(), "squatting")
		})
	}
}
