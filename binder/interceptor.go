package binder

import "context"

// A Call is a transaction as an [Interceptor] sees it.
type Call struct {
	Object Object
	// Descriptor and Method are empty unless the code that makes or serves the
	// call supplies them, as generated code does.
	Descriptor, Method string
	Code               Code
	Flags              Flags
	// Metadata travels with the request, from the client's interceptors to the
	// server's. It is never nil, and may encode to 65,535 bytes.
	Metadata map[string]string
	// Data is the request, and Reply is set once next has succeeded. Both are
	// only lent: look at their Bytes.
	Data, Reply *Parcel
}

// An Interceptor wraps the calls between processes that have user codes. It
// makes the call by calling next, and may change the context, refuse the call
// or, on the client's side, try again.
type Interceptor func(ctx context.Context, call *Call, next func(context.Context) error) error

func intercept(ctx context.Context, chain []Interceptor, call *Call, last func(context.Context) error) error {
	if len(chain) == 0 {
		return last(ctx)
	}
	return chain[0](ctx, call, func(ctx context.Context) error { return intercept(ctx, chain[1:], call, last) })
}

func appendMetadata(b []byte, metadata map[string]string) ([]byte, error) {
	if len(metadata) == 0 {
		return b, nil
	}
	p := NewParcel()
	defer p.Release()
	p.WriteMapLen(len(metadata))
	for key, value := range metadata {
		p.WriteString(key)
		p.WriteString(value)
	}
	return append(b, p.Bytes()...), p.Err()
}

func parseMetadata(b []byte) (map[string]string, error) {
	metadata := map[string]string{}
	if len(b) == 0 {
		return metadata, nil
	}
	p := ParcelOf(b)
	defer p.Release()
	for range p.ReadMapLen() {
		key := p.ReadString()
		metadata[key] = p.ReadString()
	}
	return metadata, p.Err()
}
