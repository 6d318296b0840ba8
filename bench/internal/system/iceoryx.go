//go:build iceoryx

package system

/*
#cgo LDFLAGS: -liceoryx_binding_c
#include <stdlib.h>
#include <string.h>
#include "iceoryx_binding_c/log.h"
#include "iceoryx_binding_c/publisher.h"
#include "iceoryx_binding_c/runtime.h"
#include "iceoryx_binding_c/subscriber.h"
#include "iceoryx_binding_c/wait_set.h"

// A process has one port: a publisher, and a subscriber to the other side's.
static iox_pub_t publisher;
static iox_sub_t subscriber;
static iox_ws_t wait_set; // null if the subscriber polls

static int port_open(const char *name, bool is_server, bool polls) {
	static iox_pub_storage_t publisher_storage;
	static iox_sub_storage_t subscriber_storage;
	static iox_ws_storage_t wait_set_storage;
	iox_pub_options_t publishing;
	iox_sub_options_t subscribing;

	iox_set_loglevel(Iceoryx_LogLevel_Error);
	iox_runtime_init(name);
	// With a history of one, a frame is kept for a subscriber that is not connected yet.
	iox_pub_options_init(&publishing);
	iox_sub_options_init(&subscribing);
	publishing.historyCapacity = subscribing.historyRequest = 1;
	publisher = iox_pub_init(&publisher_storage, "bench", "echo", is_server ? "reply" : "request", &publishing);
	subscriber = iox_sub_init(&subscriber_storage, "bench", "echo", is_server ? "request" : "reply", &subscribing);
	if (polls) {
		return 0;
	}
	wait_set = iox_ws_init(&wait_set_storage);
	return iox_ws_attach_subscriber_state(wait_set, subscriber, SubscriberState_HAS_DATA, 0, NULL) != WaitSetResult_SUCCESS;
}

// A stamp stands at the start of a frame, and its serial at the end too.
typedef struct { uint64_t serial, bytes; } stamp_t;

static int port_send(stamp_t stamp) {
	void *frame;
	if (iox_pub_loan_chunk(publisher, &frame, stamp.bytes) != AllocationResult_SUCCESS) {
		return 1;
	}
	memcpy(frame, &stamp, sizeof stamp);
	memcpy((char *)frame + stamp.bytes - 8, &stamp.serial, 8);
	iox_pub_publish_chunk(publisher, frame);
	return 0;
}

static int port_receive(stamp_t *stamp) {
	const void *frame;
	while (iox_sub_take_chunk(subscriber, &frame) != ChunkReceiveResult_SUCCESS) {
		if (wait_set) {
			iox_notification_info_t notification;
			uint64_t missed;
			iox_ws_wait(wait_set, &notification, 1, &missed);
		}
	}
	memcpy(stamp, frame, sizeof *stamp);
	int torn = memcmp((const char *)frame + stamp->bytes - 8, &stamp->serial, 8);
	iox_sub_release_chunk(subscriber, frame);
	return torn;
}

static void port_echo(void) {
	stamp_t stamp;
	while (port_receive(&stamp) == 0 && port_send(stamp) == 0) {
	}
}

static int port_call(uint64_t serial, uint64_t bytes) {
	stamp_t reply;
	return port_send((stamp_t){serial, bytes}) || port_receive(&reply) || reply.serial != serial;
}
*/
import "C"

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"unsafe"
)

const roudiConfig = `[general]
version = 1
[[segment]]
[[segment.mempool]]
size = 128
count = 16
[[segment.mempool]]
size = 4194304
count = 16
`

// roudi is iceoryx's broker, which takes no part in a hand-over. A machine can
// run only one, and its files are in /tmp and /dev/shm whatever we ask.
var roudi = &Daemon{
	Program: "iox-roudi",
	Ready:   "RouDi is ready",
	Prepare: func(dir string) ([]string, error) {
		config := filepath.Join(dir, "roudi.toml")
		args := []string{"--config-file", config, "--log-level", "error", "--kill-delay", "0"}
		return args, os.WriteFile(config, []byte(roudiConfig), 0o600)
	},
	CleanUp: func(dir string) {
		for _, side := range []string{"server", "client"} {
			_ = os.Remove("/tmp/" + runtimeName(dir, side))
			_ = os.Remove("/tmp/" + runtimeName(dir, side) + ".lock")
		}
	},
}

func runtimeName(dir, side string) string { return filepath.Base(dir) + "-" + side }

func iceoryxSystem(name string, polls bool) System {
	open := func(at Address, side string) error {
		name := C.CString(runtimeName(at.Dir, side))
		defer C.free(unsafe.Pointer(name))
		if C.port_open(name, C.bool(side == "server"), C.bool(polls)) != 0 {
			return errors.New("iceoryx could not attach a subscriber to its wait set")
		}
		return nil
	}
	return System{
		Name: name, Role: Peer, Daemon: roudi,
		Serve: func(_ context.Context, at Address, _ Work) error {
			if err := open(at, "server"); err != nil {
				return err
			}
			go func() {
				C.port_echo()
				panic("iceoryx lost a frame")
			}()
			return nil
		},
		Dial: func(_ context.Context, at Address) (Client, error) { return iceoryxClient{}, open(at, "client") },
	}
}

// iceoryxClient has frames only.
type iceoryxClient struct{}

func (iceoryxClient) Echo(context.Context, []byte, []byte) ([]byte, error) {
	return nil, errors.ErrUnsupported
}

func (iceoryxClient) Feed(context.Context) (Feed, error) { return nil, errors.ErrUnsupported }

// Frames crosses into C once a round trip.
func (iceoryxClient) Frames(_ context.Context, bytes int) (Call, error) {
	return func(_ context.Context, serial int64) error {
		if C.port_call(C.uint64_t(serial), C.uint64_t(bytes)) != 0 {
			return ErrWrongReply
		}
		return nil
	}, nil
}
