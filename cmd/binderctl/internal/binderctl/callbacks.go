package binderctl

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/cmd/internal/jsoncodec"
	"github.com/gobinder/gobinder/internal/cli"
	"github.com/gobinder/gobinder/internal/schema"
	"github.com/gobinder/gobinder/internal/wait"
)

// callbacks are the objects that binderctl passes in a call. Each takes calls to
// any interface in the service's schema, prints them, and returns placeholders.
type callbacks struct {
	session *session
	service *service
	until   []string

	objects    map[string]*binder.Local
	interfaces map[string]*schema.Decl // by descriptor
	// finished is closed by a call to one of the until methods.
	finished chan struct{}
	finish   func()
}

type callbackEvent struct {
	Callback string          `json:"callback"`
	Code     binder.Code     `json:"code"`
	Method   string          `json:"method,omitzero"`
	Args     json.RawMessage `json:"args"`
}

func newCallbacks(s *session, svc *service, until []string) (*callbacks, error) {
	c := &callbacks{
		session: s, service: svc, until: until, finished: make(chan struct{}),
		objects: map[string]*binder.Local{}, interfaces: map[string]*schema.Decl{},
	}
	c.finish = sync.OnceFunc(func() { close(c.finished) })
	var methods []string
	if svc.schema != nil {
		for _, d := range svc.schema.Types {
			c.interfaces[d.Descriptor] = d
			for _, m := range d.Methods {
				methods = append(methods, m.Name)
			}
		}
	}
	for _, name := range until {
		if !slices.Contains(methods, name) {
			return nil, cli.Usagef("--until: no interface of %s has a method %q%s", svc.name, name, suggestion(name, methods))
		}
	}
	return c, nil
}

// object returns the same object for the same label.
func (c *callbacks) object(label string) *binder.Local {
	if c.objects[label] == nil {
		c.objects[label] = binder.NewLocal("", func(_ context.Context, code binder.Code, data, reply *binder.Parcel) error {
			return c.serve(callbackEvent{Callback: label, Code: code}, data, reply)
		})
	}
	return c.objects[label]
}

func (c *callbacks) serve(event callbackEvent, data, reply *binder.Parcel) (err error) {
	var codec jsoncodec.Codec
	iface, m := c.methodOf(event.Code, data)
	if m == nil {
		event.Args, err = readRaw(codec, data)
	} else {
		event.Method = m.Name
		event.Args, err = codec.DecodeRequest(iface, m, data)
	}
	if err != nil {
		c.session.messages.line("binderctl: cannot decode code %d to %s: %v", event.Code, event.Callback, err)
		return err
	}
	c.session.out.json(event)
	if slices.Contains(c.until, event.Method) {
		c.finish()
	}
	if m == nil || m.Oneway {
		return nil
	}
	return codec.EncodeReply(m, valueTemplate(m.Result), reply)
}

// methodOf goes by the interface token, which it leaves unread.
func (c *callbacks) methodOf(code binder.Code, data *binder.Parcel) (*schema.Decl, *schema.Method) {
	request := binder.ParcelOf(data.Bytes())
	defer request.Release()
	iface := c.interfaces[request.ReadString()]
	if iface == nil || request.Err() != nil {
		return nil, nil
	}
	return iface, (&schema.Schema{Interface: iface}).MethodByCode(uint32(code))
}

// await serves callbacks until nobody holds the objects, or the user's limit is reached.
func (c *callbacks) await(limit time.Duration) error {
	if len(c.objects) == 0 {
		return nil
	}
	ctx, cancel := binder.WhileAlive(c.session.ctx, c.service.object)
	defer cancel()
	var expired <-chan time.Time
	if limit > 0 {
		expired = time.After(limit)
	}
	go func() {
		c.awaitRelease(ctx)
		cancel()
	}()
	died := false
	select {
	case <-ctx.Done():
		// A death also releases the objects, and may be noticed second.
		died = errors.Is(c.session.ask(c.service.object.Ping), binder.ErrDeadObject)
	case <-expired:
	case <-c.finished:
	}
	// The calls that have arrived are still to be printed.
	_ = c.session.ask(c.session.process.Shutdown)
	select {
	case <-c.finished:
		return nil
	default:
	}
	if died {
		return fmt.Errorf("%s died", c.service.name)
	}
	if len(c.until) > 0 {
		return fmt.Errorf("there was no call of %q", c.until)
	}
	return nil
}

func (c *callbacks) awaitRelease(ctx context.Context) {
	for _, object := range c.objects {
		for holders, changed := object.Holders(); holders > 0; holders, changed = object.Holders() {
			if wait.For(ctx, changed) != nil {
				return
			}
		}
	}
}
