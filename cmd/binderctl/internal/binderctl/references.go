package binderctl

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/cmd/internal/jsoncodec"
)

// references finds the objects and files that one call's arguments name.
type references struct {
	session   *session
	callbacks *callbacks
	opened    []*os.File
	// failure is set when an argument was well formed, but what it names is not there.
	failure error
}

func (r *references) codec() jsoncodec.Codec {
	return jsoncodec.Codec{FindObject: r.findObject, FindFile: r.findFile, NameObject: r.nameObject}
}

func (r *references) findObject(text string) (object binder.Object, err error) {
	switch form, name, _ := strings.Cut(text, ":"); form {
	case "callback":
		return r.callbacks.object(text), nil
	case "service":
		object, r.failure = r.session.find(name)
		return object, r.failure
	}
	return nil, fmt.Errorf(`an object is "service:NAME", "callback" or "callback:LABEL", not %q`, text)
}

func (r *references) findFile(text string) (file *os.File, err error) {
	switch form, name, _ := strings.Cut(text, ":"); form {
	case "file":
		file, r.failure = os.Open(name)
	case "fd":
		file, r.failure = inherited(name)
	default:
		return nil, fmt.Errorf(`a file is "file:PATH" or "fd:N", not %q`, text)
	}
	if r.failure == nil {
		r.opened = append(r.opened, file)
	}
	return file, r.failure
}

// inherited duplicates a descriptor that the shell passed on. Our own, such as
// the connections, are marked close-on-exec and must not be given away.
func inherited(number string) (*os.File, error) {
	fd, err := strconv.ParseUint(number, 10, 31)
	if flags, flagsErr := unix.FcntlInt(uintptr(fd), unix.F_GETFD, 0); errors.Join(err, flagsErr) != nil || flags&unix.FD_CLOEXEC != 0 {
		return nil, fmt.Errorf("binderctl did not inherit a descriptor %q", number)
	}
	duplicate, err := unix.FcntlInt(uintptr(fd), unix.F_DUPFD_CLOEXEC, 0)
	return os.NewFile(uintptr(duplicate), "descriptor "+number), err
}

func (r *references) nameObject(object binder.Object) string {
	defer object.Release()
	var descriptor string
	_ = r.session.ask(func(ctx context.Context) (err error) { // an object that does not say stays unnamed
		descriptor, err = object.Descriptor(ctx)
		return err
	})
	return strings.TrimSpace("<object "+descriptor) + ">"
}

func (r *references) close() {
	for _, file := range r.opened {
		file.Close()
	}
}
