package aidl_test

import (
	"context"
	"io"
	"os"
	"os/exec"
	"runtime/debug"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/binder/aidl"
	"github.com/gobinder/gobinder/binder/aidl/internal/newer"
	"github.com/gobinder/gobinder/binder/bindertest"
)

func TestOutArgumentsChangeOnlyOnSuccess(t *testing.T) {
	ctx, server := t.Context(), startShop(t, "newer")
	names, orders := []string{"b", "a"}, []newer.IShopOrder{{Count: 8}, {Item: "not sent"}}
	n, err := server.Sort(ctx, &names, &orders)
	must(t, err)
	wantEqual(t, n, 2)
	wantEqual(t, names, []string{"a", "b"})
	wantEqual(t, orders, []newer.IShopOrder{{Item: "a", Count: 1}, {Count: 1}})

	names, orders = []string{"b", "a"}, nil
	_, err = server.Sort(ctx, &names, &orders)
	wantError(t, "a failing handler", err, binder.ErrIllegalState)
	wantEqual(t, names, []string{"b", "a"})

	_, err = server.Sort(ctx, nil, &orders)
	wantError(t, "a nil pointer", err, binder.ErrNullPointer)
	orders = make([]newer.IShopOrder, 100_000)
	_, err = server.Sort(ctx, &names, &orders)
	wantError(t, "a huge out array", err, binder.ErrNoMemory)
}

func TestNullIsRefusedWithoutNullable(t *testing.T) {
	ctx, server := t.Context(), startShop(t, "newer")
	_, err := server.Pass(ctx, nil, newer.IShopProxy{})
	wantError(t, "a null argument", err, binder.ErrNullPointer)
	wantError(t, "a null argument of a oneway call", server.Ring(ctx, nil), binder.ErrNullPointer)
	wantError(t, "a nil file", server.Store(ctx, nil, nil, newer.Link{""}, nil), binder.ErrNullPointer)
	wantError(t, "a null reference", newer.IShopProxy{}.Both(ctx), binder.ErrNullPointer)
	_, err = server.Pass(ctx, binder.NewLocal("token", nil), newer.IShopProxy{})
	wantError(t, "a null result", err, binder.ErrUnexpectedNull)
	wantError(t, "the wrong interface", func() error {
		_, err := newer.NewIShopITillProxy(server.AsBinder()).Open(ctx, "")
		return err
	}(), binder.ErrBadType)
}

func TestFileBundleAndBoundTypeArrive(t *testing.T) {
	ctx, server := t.Context(), startShop(t, "newer")
	r, w, err := os.Pipe()
	must(t, err)
	defer r.Close()
	wantError(t, "a bound type of two values", server.Store(ctx, w, nil, newer.Link{"a", "b"}, nil), binder.ErrBadParcelable)
	must(t, server.Store(ctx, w, aidl.Bundle{"n": []int32{4}}, newer.Link{"tel:1"}, make([]newer.IShopOrder, 2)))
	w.Close()
	written, err := io.ReadAll(r)
	must(t, err)
	wantEqual(t, string(written), "[]int32{4} [tel:1] 2")
}

func TestTypesWithoutMethodsCrossInBothDirections(t *testing.T) {
	server, start := startShop(t, "newer"), time.Unix(1e9, 0)
	var rota newer.Rota
	end, err := server.Plan(t.Context(), start, []time.Duration{time.Hour, 1}, &rota)
	must(t, err)
	wantEqual(t, end, new(start.Add(1)))
	wantEqual(t, rota.Shifts, map[int][]*time.Time{0: {new(start.Add(time.Hour)), nil}, 1: {end, nil}})

	end, err = server.Plan(t.Context(), start, nil, &rota)
	must(t, err)
	wantEqual(t, end, nil)
}

func TestOnlyProgramsThatBindLinkTheLibrary(t *testing.T) {
	const library = "github.com/vmihailenco/msgpack/v5\n"
	for pkg, want := range map[string]bool{"./internal/older": false, "./internal/newer": true} {
		imported, err := exec.CommandContext(t.Context(), "go", "list", "-deps", pkg).Output()
		must(t, err)
		wantEqual(t, strings.Contains(string(imported), library), want)
	}
}

func TestStubEnforcesPermissions(t *testing.T) {
	for granted, want := range map[string][2]error{
		"":    {binder.ErrSecurity, binder.ErrSecurity},
		"B":   {binder.ErrSecurity, nil},
		"A B": {nil, nil},
	} {
		t.Run("granted "+granted, func(t *testing.T) {
			policy := "[service.newer]\nadd = {everyone=true}\nfind = {everyone=true}\n[permission]\n"
			for name := range strings.FieldsSeq(granted) {
				policy += name + " = {everyone=true}\n"
			}
			server := startShop(t, "newer", bindertest.Shared(policy))
			wantError(t, "allOf", server.Both(t.Context()), want[0])
			wantError(t, "anyOf", server.Either(t.Context()), want[1])
		})
	}
}

func TestSensitiveDataIsFlaggedAndHidden(t *testing.T) {
	var flags binder.Flags
	spy := binder.WithClientInterceptor(func(ctx context.Context, call *binder.Call, next func(context.Context) error) error {
		if call.Method == "open" {
			flags = call.Flags
		}
		return next(ctx)
	})
	ctx, object := t.Context(), bindertest.New(t, bindertest.WithProcessOptions(spy)).Start("till").Object()
	tracer, err := binder.Trace(ctx, object)
	must(t, err)
	defer tracer.Close()

	_, err = newer.NewIShopITillProxy(object).Open(ctx, "1234")
	must(t, err)
	wantEqual(t, flags, binder.FlagClearBuf)

	// A client that forgets the flag is covered by the stub.
	careless := binder.NewRequest(newer.IShopITillDescriptor, "")
	careless.WriteString("1234")
	must(t, aidl.Send(ctx, object, 1, careless, 0))
	for range 2 {
		event, err := tracer.Next()
		must(t, err)
		if event.Method != "open" || !event.Hidden || event.Request != nil || event.Reply != nil {
			t.Errorf("the trace shows %+v", event)
		}
	}
}

type bell struct {
	newer.UnimplementedIShop
	lock *sync.Mutex
	rung chan struct{}
}

func (b bell) Ring(context.Context, binder.Object) error {
	b.lock.Lock()
	defer b.lock.Unlock()
	close(b.rung)
	return nil
}

func TestOnewayToALocalObjectIsQueued(t *testing.T) {
	b := bell{lock: new(sync.Mutex), rung: make(chan struct{})}
	local := newer.NewIShopStub(b)
	b.lock.Lock()
	must(t, local.Ring(t.Context(), local.AsBinder()))
	b.lock.Unlock()
	<-b.rung
}

func skipUnderRace(t *testing.T) {
	if info, ok := debug.ReadBuildInfo(); ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"}) {
		t.Skip("pools drop items at random under the race detector")
	}
}

func TestScalarCallAllocatesNothingInGeneratedCode(t *testing.T) {
	skipUnderRace(t)
	ctx := context.Background()
	bare := binder.NewLocal("bare", func(context.Context, binder.Code, *binder.Parcel, *binder.Parcel) error { return nil })
	byRuntime := testing.AllocsPerRun(200, func() {
		reply, err := bare.Transact(ctx, binder.FirstCall, binder.NewParcel(), 0)
		must(t, err)
		reply.Release()
	})
	server := newer.NewIShopStub(shop{})
	inAll := testing.AllocsPerRun(200, func() {
		if sum, err := server.Add(ctx, 1<<20, 1<<40, true, 0.5, newer.IShopSizeHuge); err != nil || sum != 1<<20+1<<40 {
			t.Fatal(sum, err)
		}
	})
	wantEqual(t, inAll, byRuntime)
}
