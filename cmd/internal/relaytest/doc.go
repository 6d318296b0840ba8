// Package relaytest holds generated code against the JSON codec, between two processes.
package relaytest
