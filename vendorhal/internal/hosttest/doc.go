// Package hosttest tests package halhost against real HALs, well-behaved and not.
package hosttest
