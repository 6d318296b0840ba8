// Package compat tests today's code against the last release: their processes
// work together, and programs written for the release still build and run. It
// has only tests; see docs/testing.md.
package compat
