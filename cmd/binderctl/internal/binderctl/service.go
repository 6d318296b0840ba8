package binderctl

import (
	"context"
	"errors"
	"fmt"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/internal/schema"
)

// A service is a registered object, with what it says about itself.
type service struct {
	name       string
	object     binder.Object
	descriptor string
	// schema is nil if the service has none that can be used, and noSchema says why.
	schema   *schema.Schema
	noSchema error
	// document is the schema as it came.
	document string
}

func (s *session) inspect(name string) (*service, error) {
	object, err := s.find(name)
	if err != nil {
		return nil, err
	}
	svc := &service{name: name, object: object}
	err = s.ask(func(ctx context.Context) (err error) {
		if svc.descriptor, err = object.Descriptor(ctx); err == nil {
			svc.document, err = binder.Schema(ctx, object)
		}
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	if svc.document == "" {
		err = errors.New("it publishes no schema")
	} else {
		svc.schema, err = schema.Parse(svc.document)
	}
	if err != nil {
		svc.noSchema = fmt.Errorf("%s (%q) can be called only by code: %w", name, svc.descriptor, err)
	}
	return svc, nil
}

func (svc *service) methodNames() (names []string) {
	if svc.schema != nil {
		for _, m := range svc.schema.Interface.Callable() {
			names = append(names, m.Name)
		}
	}
	return names
}

func (svc *service) method(name string) (*schema.Method, error) {
	if svc.schema == nil {
		return nil, svc.noSchema
	}
	if m := svc.schema.Method(name); m != nil {
		return m, nil
	}
	hint := suggestion(name, svc.methodNames())
	if hint == "" {
		hint = fmt.Sprintf("; 'binderctl describe %s' lists them", svc.name)
	}
	return nil, fmt.Errorf("%s has no method %q%s", svc.name, name, hint)
}

// methodByCode returns nil for a code that the schema does not explain.
func (svc *service) methodByCode(code binder.Code) *schema.Method {
	if svc.schema == nil {
		return nil
	}
	return svc.schema.MethodByCode(uint32(code))
}
