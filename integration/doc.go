// Package integration tests the patched btcd as real processes on loopback.
//
// -short skips these tests, the build tag long adds the slow ones, and
// -racenodes runs the nodes under the race detector.
package integration
