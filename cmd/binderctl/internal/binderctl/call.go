package binderctl

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/binder/aidl"
	"github.com/gobinder/gobinder/cmd/internal/jsoncodec"
	"github.com/gobinder/gobinder/internal/cli"
	"github.com/gobinder/gobinder/internal/schema"
	"github.com/gobinder/gobinder/internal/textfile"
)

const maxArgumentBytes = 64 << 20

type callFlags struct {
	raw, oneway, noToken bool
	listen               time.Duration
	until                []string
}

func callCommand(s *settings) *cobra.Command {
	var f callFlags
	cmd := &cobra.Command{
		Use:   "call NAME METHOD [JSON]",
		Short: "Call a method, with JSON in and out",
		Long: `Call a method, with JSON in and out.

METHOD is a name or a transaction code. JSON is an object of the arguments or
an array of them in order; - reads it from stdin and @FILE from a file.

An object argument is "service:NAME", or "callback" for a new object whose calls
are printed until the service lets it go. A file argument is "file:PATH" to
read, or "fd:N" for a descriptor that binderctl inherited.`,
		Example: `  binderctl call hello greet '{"name": "Ada"}'
  binderctl call hello countDown '[3, "callback"]'
  binderctl call --raw hello 1 '["Ada"]'`,
		Args: cobra.RangeArgs(2, 3), ValidArgsFunction: s.complete(serviceNames, methodNames),
	}
	flags := cmd.Flags()
	flags.BoolVar(&f.raw, "raw", false, "ignore the schema: send and print arrays of plain values")
	flags.BoolVar(&f.oneway, "oneway", false, "expect no reply to a raw call")
	flags.BoolVar(&f.noToken, "no-token", false, "do not begin a raw call with the interface token")
	flags.DurationVar(&f.listen, "listen", 0, "stop printing callbacks after this long")
	flags.StringSliceVar(&f.until, "until", nil, "stop printing callbacks after one of these `methods`")
	return s.client(cmd, func(s *session, args []string) error {
		if f.listen < 0 {
			return cli.Usagef("--listen cannot be negative")
		}
		text, err := readArguments(s.ctx, args[2:], cmd.InOrStdin())
		if err != nil {
			return err
		}
		svc, err := s.inspect(args[0])
		if err != nil {
			return err
		}
		c := &call{callFlags: f, service: svc}
		if err := c.choose(args[1]); err != nil {
			return err
		}
		return c.run(s, text)
	})
}

func readArguments(ctx context.Context, args []string, stdin io.Reader) (text []byte, err error) {
	switch {
	case len(args) == 0:
	case args[0] == "-":
		text, err = readAll(ctx, stdin)
	case strings.HasPrefix(args[0], "@"):
		if text, err = textfile.Read(args[0][1:], maxArgumentBytes); err != nil {
			err = fmt.Errorf("reading the arguments from the file after @: %w", err)
		}
	default:
		text = []byte(args[0])
	}
	return bytes.TrimSpace(text), err
}

// readAll gives way to an interrupt, which a read from a terminal does not.
func readAll(ctx context.Context, stdin io.Reader) ([]byte, error) {
	var text []byte
	read := make(chan error, 1)
	go func() {
		var err error
		text, err = io.ReadAll(io.LimitReader(stdin, maxArgumentBytes+1))
		read <- err
	}()
	select {
	case <-ctx.Done():
		return nil, errInterrupted
	case err := <-read:
		if len(text) > maxArgumentBytes {
			return nil, fmt.Errorf("the arguments on stdin pass the limit of %d MiB", maxArgumentBytes>>20)
		}
		return textfile.Decode(text), err
	}
}

type call struct {
	callFlags
	service *service
	code    binder.Code
	// method is nil for a raw call.
	method *schema.Method
	flags  binder.Flags
}

// choose settles what to call, from a name or a code.
func (c *call) choose(method string) error {
	if method == "" || method[0] < '0' || method[0] > '9' {
		m, err := c.service.method(method)
		if err != nil {
			return err
		}
		c.code = binder.Code(m.Code)
	} else if code, err := strconv.ParseUint(method, 0, 32); err != nil || code < uint64(binder.FirstCall) || code > uint64(binder.LastCall) {
		return cli.Usagef("a transaction code is from %d to %d, not %s", binder.FirstCall, binder.LastCall, method)
	} else {
		c.code = binder.Code(code)
	}

	if m := c.service.methodByCode(c.code); m != nil {
		c.flags = jsoncodec.Flags(c.service.schema.Interface, m)
		if !c.raw {
			c.method = m
		}
	}
	if c.method != nil && (c.oneway || c.noToken) {
		return cli.Usagef("--oneway and --no-token need --raw")
	}
	if c.oneway {
		c.flags |= binder.FlagOneway
	}
	return nil
}

func (c *call) run(s *session, text []byte) error {
	callbacks, err := newCallbacks(s, c.service, c.until)
	if err != nil {
		return err
	}
	refs := &references{session: s, callbacks: callbacks}
	defer refs.close()
	data, err := c.encode(refs.codec(), text)
	if refs.failure != nil {
		return refs.failure
	} else if err != nil {
		return cli.Usagef("%w%s", err, c.signature())
	}

	var reply *binder.Parcel
	err = s.ask(func(ctx context.Context) (err error) {
		reply, err = c.service.object.Transact(ctx, c.code, data, c.flags)
		if err == nil && c.flags&binder.FlagOneway != 0 {
			// The answer to a ping shows that the call has arrived, so it is safe to exit.
			if err = c.service.object.Ping(ctx); errors.Is(err, binder.ErrDeadObject) {
				err = nil // the call may have told it to exit
			}
		}
		return err
	})
	if err != nil {
		return fmt.Errorf("%s: %w%s", c, err, c.explain(err))
	}
	defer reply.Release()
	result, err := c.decode(refs.codec(), reply)
	if err != nil {
		return fmt.Errorf("%s: cannot decode the reply: %w", c, err)
	}
	if s.json {
		s.out.json(result)
	} else {
		s.out.readableJSON(result)
	}
	return callbacks.await(c.listen)
}

func (c *call) encode(codec jsoncodec.Codec, text []byte) (*binder.Parcel, error) {
	if c.method != nil {
		return codec.EncodeRequest(c.service.schema.Interface, c.method, text)
	}
	if c.noToken {
		data := binder.NewParcel()
		return data, writeRaw(codec, text, data)
	}
	data := binder.NewRequest(c.service.descriptor, "")
	return data, writeRaw(codec, text, data)
}

func (c *call) decode(codec jsoncodec.Codec, reply *binder.Parcel) (json.RawMessage, error) {
	if c.method == nil {
		return readRaw(codec, reply)
	}
	return codec.DecodeReply(c.method, reply)
}

func (c *call) signature() string {
	if c.method == nil {
		return ""
	}
	return fmt.Sprintf("\nThe method is: %s\n'binderctl describe --template %s %s' prints JSON to fill in.", c.method, c.service.name, c.method.Name)
}

// explain returns what to add to the error of a call: its detail, or else the next step.
func (c *call) explain(err error) string {
	if detail, ok := aidl.DetailOf[aidl.Holder](err); ok {
		return fmt.Sprintf("\nIts detail is the %q %s", detail.Name, c.decodeDetail(detail))
	}
	switch {
	case errors.Is(err, binder.ErrUnknownTransaction) && c.method != nil:
		return "; the service declares this method, but does not implement it"
	case errors.Is(err, binder.ErrUnknownTransaction), errors.Is(err, binder.ErrBadType) && c.method == nil:
		return fmt.Sprintf("; 'binderctl describe %s' shows what it takes", c.service.name)
	case errors.Is(err, binder.ErrDeadObject):
		return "; 'binderctl list' shows whether the service still runs"
	}
	return ""
}

// decodeDetail gives a detail as JSON: with its fields' names if the schema has its type, else as plain values.
func (c *call) decodeDetail(detail aidl.Holder) json.RawMessage {
	reply := anyValue
	if c.service.schema != nil {
		for _, d := range c.service.schema.Types {
			if d.Name == detail.Name && d.Kind != schema.Interface {
				reply = &schema.Method{Result: &schema.Type{Kind: schema.Named, Decl: d}}
			}
		}
	}
	p := binder.NewParcel()
	defer p.Release()
	detail.Value.WriteParcel(p)
	text, err := jsoncodec.Codec{}.DecodeReply(reply, p)
	if err != nil {
		return json.RawMessage("(which does not match the schema)")
	}
	return text
}

func (c *call) String() string {
	if c.method == nil {
		return fmt.Sprintf("%s, code %d", c.service.name, c.code)
	}
	return c.service.name + "." + c.method.Name
}
