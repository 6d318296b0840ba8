// Peer is built against both the release and today's code, so it uses only what the release exports.
//
//	peer server NAME
//	peer client SERVER THIRD...
package main

import (
	"context"
	"fmt"
	"log"
	"os"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/servicemanager"
)

const (
	codeEcho   = binder.FirstCall + iota // returns the bytes that it is given
	codeFail                             // fails in the way that a number picks
	codeCount                            // oneway: a number, which must be the next, and padding
	codeTotal                            // waits until the count has reached a number
	codeBounce                           // a depth and an object to call back; returns the depth
	codeMint                             // returns a new object, which answers with its caller's pid
	codeFreed                            // waits until nobody holds that object
	codeKeep                             // an object
	codeUse                              // calls the kept object, and returns its answer
	codeReturn                           // returns the kept object, and lets go of it
	codeFile                             // writes to a file, and returns another
	codeBlock                            // waits for its context to end
	codeAwait                            // returns the next thing that codeBlock or codePark has to tell
	codePark                             // waits for SIGUSR1
)

func main() {
	process, err := binder.Join()
	check(err)
	defer process.Close()
	registry := servicemanager.NewClient(process)
	if os.Args[1] == "server" {
		serve(process, registry, os.Args[2])
	} else {
		runClient(process, registry, os.Args[2], os.Args[3:])
	}
}

var ctx = context.Background()

func check(err error) {
	if err != nil {
		log.Panic(err)
	}
}

func expect[T comparable](what string, got, want T) {
	if got != want {
		log.Panicf("%s: got %v, want %v", what, got, want)
	}
}

func parcel(values ...any) *binder.Parcel {
	p := binder.NewParcel()
	for _, value := range values {
		switch v := value.(type) {
		case int:
			p.WriteInt64(int64(v))
		case []byte:
			p.WriteBytes(v)
		case *os.File:
			p.WriteFile(v)
		case binder.Object:
			p.WriteObject(v)
		default:
			panic(fmt.Sprintf("cannot write a %T", v))
		}
	}
	return p
}

// call makes a call that must succeed.
func call(ctx context.Context, object binder.Object, code binder.Code, values ...any) *binder.Parcel {
	reply, err := object.Transact(ctx, code, parcel(values...), 0)
	check(err)
	return reply
}

// bounce has the other side call self, which calls the other side, and so on.
func bounce(ctx context.Context, self binder.Object, data, reply *binder.Parcel) {
	depth, other := data.ReadInt64(), data.ReadObject()
	defer other.Release()
	if depth > 0 {
		depth = 1 + call(ctx, other, codeBounce, int(depth-1), self).ReadInt64()
	}
	reply.WriteInt64(depth)
}
