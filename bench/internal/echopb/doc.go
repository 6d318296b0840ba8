// Package echopb is the echo service for gRPC, ttrpc and drpc.
package echopb

//go:generate sh generate.sh
